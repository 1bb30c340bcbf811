"""JSON that is not a record on each line: one array, or indented objects."""

import json
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from sdcor_stream.budget import MIB
from sdcor_stream.errors import UsageError
from sdcor_stream.files.source import Block, FileBatch, FileSource, numbered
from sdcor_stream.files.text import Text
from sdcor_stream.formats.json.format import JsonFormat, parse_record
from sdcor_stream.formats.unreadable import MOST_RECORD_BYTES, UnreadableError, quoted

_BETWEEN = re.compile(r"[\s,]*")
_WRAPPED_ARRAY = re.compile(r'"([^"]*)"\s*:\s*\[\s*\{')
_MOST_OBJECTS_IN_A_RECORD = 50


class JsonFile(FileSource):
    """A file of JSON values. Each record's text is decoded as a message's value is."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self.format = JsonFormat()
        self.extent = text.path.stat().st_size
        self._refuse_wrapped_array()

    def batches(self) -> Iterator[FileBatch]:
        return numbered(self._elements())

    def _refuse_wrapped_array(self) -> None:
        """Refuse `{"data": [...]}`, which is valid as one huge record, but never meant so."""
        head = list(islice((text for block in self._elements() for text in block.payloads), 2))
        wrapped = _WRAPPED_ARRAY.search(head[0]) if len(head) == 1 else None
        if wrapped and head[0].count("{") > _MOST_OBJECTS_IN_A_RECORD:
            raise UsageError(
                f"{self._text.path.name} is one object, with its records inside "
                f"{quoted(wrapped[1])}. Save just that array, for example with jq."
            )

    def _elements(self) -> Iterator[Block]:
        scan = json.JSONDecoder().raw_decode
        buffer, line, in_array = "", 1, None
        for block, position in _with_end(self._text.blocks(), self.extent):
            buffer, at, counted = buffer + block, 0, 0
            elements, lines = [], []
            while (at := _skip(buffer, at)) < len(buffer):
                line, counted = line + buffer.count("\n", counted, at), at
                if buffer[at] == ("]" if in_array else "[") and in_array is not False:
                    in_array, at = (None if in_array else True), at + 1
                    continue
                in_array = bool(in_array)
                try:
                    end = scan(buffer, at)[1]
                except (ValueError, RecursionError) as error:
                    if block and len(buffer) - at <= MOST_RECORD_BYTES:
                        break
                    raise self._broken(line, getattr(error, "msg", "nested too deep")) from None
                # A number at the buffer's edge may go on in the next block.
                if block and len(buffer) - end <= len("e+"):
                    break
                elements.append(buffer[at:end])
                lines.append(line)
                at = end
            line += buffer.count("\n", counted, at)
            buffer = buffer[at:]
            yield Block(elements, lines, position)
        if in_array:
            raise self._broken(line, "the array does not end")

    def _broken(self, line: int, reason: str) -> UsageError:
        return UsageError(
            f"{self._text.path.name}, line {line}: not valid JSON, or past the limit of "
            f"{MOST_RECORD_BYTES // MIB} MiB for one record ({reason}). "
            "Mend it, or save the file as JSON Lines, where a bad line is skipped."
        )


def _skip(buffer: str, at: int) -> int:
    between = _BETWEEN.match(buffer, at)
    return between.end() if between else at


def _with_end(blocks: Iterator[tuple[str, int]], size: int) -> Iterator[tuple[str, int]]:
    yield from blocks
    yield "", size


def has_a_record_per_line(lines: Sequence[str]) -> bool:
    """Whether these first lines are those of JSON Lines."""
    whole = list(map(_is_whole, lines))
    return len(whole) > 1 and sum(whole) > len(whole) / 2


def _is_whole(line: str) -> bool:
    try:
        parse_record(line)
    except UnreadableError:
        return False
    return True
