"""The values of Kafka messages, whose first bytes tell their format."""

import re
from collections.abc import Sequence
from functools import partial

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.errors import UsageError
from sdcor_stream.formats.fields import Fields, flatten
from sdcor_stream.formats.json.format import JsonFormat
from sdcor_stream.formats.numbers import is_doubtful, proven_mark, to_number
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.formats.registry.framed import FRAME_LENGTHS, FramedFormat, SchemaLookup
from sdcor_stream.formats.source import FastPath, Format, Picker, check_size
from sdcor_stream.formats.tabular import DELIMITERS, cell_value, plain_lines, split_line
from sdcor_stream.formats.unreadable import MOST_FIELDS, Fault, UnreadableError, quoted

_JSON_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*[\[{]")
_BINARY = re.compile("[\x00-\x08\x0e-\x1f\ufffd]")
_COLUMN = re.compile("0|[1-9][0-9]{0,3}")
_QUOTED = re.compile(r'"[^"]*"')


def message_format(options: DataOptions, lookup: SchemaLookup | None) -> Format:
    """The format that --format names, or one that tells each record's by itself."""
    match options.format:
        case "auto":
            return _AnyFormat(options, lookup)
        case "json" | "jsonl":
            return JsonFormat()
        case "csv" | "tsv":
            return _LineFormat(options)
        case "avro" | "json-schema" if lookup is None:
            raise UsageError(f"--format {options.format} needs --schema-registry URL.")
        case "avro" | "json-schema":
            return FramedFormat(lookup)
    raise UsageError(f"--format {options.format} is for files. Leave it out for a topic.")


class _LineFormat(Format):
    """A delimited line with no header, whose cells are named 0, 1, 2; or a bare number."""

    def __init__(self, options: DataOptions) -> None:
        self._delimiters = "\t" if options.format == "tsv" else DELIMITERS
        if options.decimal == "comma":
            self._delimiters = self._delimiters.replace(",", "")
        self._decimal = options.decimal

    def fields(self, payload: bytes) -> Fields:
        check_size(payload)
        line = _text(payload)
        if not line:
            raise UnreadableError(Fault.SYNTAX, "an empty value")
        if _BINARY.search(line):
            reason = "binary data with no Schema Registry framing (Protobuf is not supported)"
            raise UnreadableError(Fault.FORMAT, reason)
        if "\n" in _QUOTED.sub("", line):
            raise UnreadableError(Fault.SYNTAX, "several lines in one value")
        delimiter = self._delimiter(line)
        cells = split_line(line, delimiter)
        decimal = self._decimal or ("point" if delimiter == "," else proven_mark(cells))
        if decimal is None:
            _refuse_doubtful_commas(cells)
        values = [cell_value(cell, decimal) for cell in cells]
        if all(to_number(value) is None for value in values):
            reason = f"neither JSON nor a line of numbers: {quoted(line)}"
            raise UnreadableError(Fault.SYNTAX, reason)
        return flatten(values if len(values) > 1 else values[0])

    def fast_path(self, features: Sequence[str]) -> FastPath:
        if self._decimal == "comma" or not all(map(_COLUMN.fullmatch, features)):
            return super().fast_path(features)
        return partial(self._plain_lines, columns=list(map(int, features)))

    def _plain_lines(self, payloads: Sequence[bytes], columns: list[int]) -> Floats | None:
        """Lines that are cut like the first, if the batch holds no other kind of value."""
        lines = list(map(_text, payloads))
        delimiter, everything = self._delimiter(lines[0]), "".join(lines)
        rivals = self._delimiters.replace(" ", "") + ",[{"
        width = lines[0].count(delimiter) + 1
        if (
            not 1 < width <= MOST_FIELDS
            or _BINARY.search(everything)
            or any(mark in everything for mark in rivals.replace(delimiter, ""))
        ):
            return None
        return plain_lines(lines, delimiter, width, columns)

    def _delimiter(self, line: str) -> str:
        bare = _QUOTED.sub("", line)
        return next((mark for mark in self._delimiters if mark in bare), self._delimiters[-1])


def _text(payload: bytes) -> str:
    return payload.decode("utf-8", "replace").strip("\ufeff\r\n ")


def _refuse_doubtful_commas(cells: list[str]) -> None:
    for cell in cells:
        if "," in cell and is_doubtful(cell):
            reason = f"the comma in {quoted(cell)} may mark decimals or thousands"
            raise UnreadableError(Fault.NOT_A_NUMBER, reason)


class _AnyFormat(Format):
    def __init__(self, options: DataOptions, lookup: SchemaLookup | None) -> None:
        self._json, self._line = JsonFormat(), _LineFormat(options)
        self._framed = FramedFormat(lookup)

    def fields(self, payload: bytes) -> Fields | None:
        return self._format_of(payload).fields(payload)

    def fast_path(self, features: Sequence[str]) -> FastPath:
        formats: list[Format] = [self._json, self._line, self._framed]
        paths = {each: each.fast_path(features) for each in formats}
        return lambda payloads: paths[self._format_of(payloads[0])](payloads)

    def picker(self, names: Sequence[str]) -> Picker:
        # It takes objects alone, so any other kind of value is left to be read by itself.
        return self._json.picker(names)

    def _format_of(self, payload: bytes) -> Format:
        if _JSON_START.match(payload):
            return self._json
        return self._framed if payload[:1] in FRAME_LENGTHS else self._line
