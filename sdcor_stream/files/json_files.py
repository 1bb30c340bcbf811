"""JSON Lines, and JSON that is spread over lines: one array, or indented objects."""

import json
import re
from collections.abc import Iterator
from itertools import islice

from sdcor_stream.errors import UsageError
from sdcor_stream.files.source import Block, FileBatch, FileSource, numbered
from sdcor_stream.files.text import Text
from sdcor_stream.formats.json.format import JsonFormat, parse_json
from sdcor_stream.formats.unreadable import MOST_RECORD_BYTES, UnreadableError, quoted

_BETWEEN = re.compile(r"[\s,]*")
_LINES_TRIED = 20
_WRAPPED_ARRAY = re.compile(r'"([^"]*)"\s*:\s*\[\s*\{')
_MOST_OBJECTS_IN_A_RECORD = 50


class JsonFile(FileSource):
    """Each record's text goes down the same path as a message's value."""

    def __init__(self, text: Text, *, by_line: bool) -> None:
        self._text = text
        self._by_line = by_line or _has_a_record_per_line(text)
        self.format = JsonFormat()
        self.extent = text.path.stat().st_size
        if not self._by_line:
            self._refuse_wrapped_array()

    def batches(self) -> Iterator[FileBatch]:
        return numbered(self._lines() if self._by_line else self._elements())

    def _refuse_wrapped_array(self) -> None:
        """`{"data": [...]}` is valid as one huge record, which nobody means."""
        head = list(islice((text for block in self._elements() for text in block.payloads), 2))
        wrapped = _WRAPPED_ARRAY.search(head[0]) if len(head) == 1 else None
        if wrapped and head[0].count("{") > _MOST_OBJECTS_IN_A_RECORD:
            raise UsageError(
                f"{self._text.path.name} is one object, with its records inside "
                f"{quoted(wrapped[1])}. Save just that array, for example with jq."
            )

    def _lines(self) -> Iterator[Block]:
        number = 1
        for lines, position in self._text.lines():
            filled = [index for index, line in enumerate(lines) if line and not line.isspace()]
            yield Block([lines[i] for i in filled], [number + i for i in filled], position)
            number += len(lines)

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
            f"{self._text.path.name}, line {line}: not valid JSON, or too large for one record "
            f"({reason}). Mend it, or save the file as JSON Lines, where a bad line is skipped."
        )


def _skip(buffer: str, at: int) -> int:
    between = _BETWEEN.match(buffer, at)
    return between.end() if between else at


def _with_end(blocks: Iterator[tuple[str, int]], size: int) -> Iterator[tuple[str, int]]:
    yield from blocks
    yield "", size


def _has_a_record_per_line(text: Text) -> bool:
    filled = (line for lines, _ in text.lines() for line in lines if line.strip())
    whole = [_is_whole(line) for line in islice(filled, _LINES_TRIED)]
    return len(whole) > 1 and sum(whole) > len(whole) / 2


def _is_whole(line: str) -> bool:
    try:
        parse_json(line)
    except UnreadableError:
        return False
    return True
