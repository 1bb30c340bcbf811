"""Choosing the format of Kafka message values, by --format or by their first bytes."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.errors import UsageError
from sdcor_stream.formats.fields import Fields, flatten
from sdcor_stream.formats.influx import InfluxFormat, starts_as_point
from sdcor_stream.formats.json.envelopes import row_fields
from sdcor_stream.formats.json.format import JsonFormat
from sdcor_stream.formats.json.parsing import JSON_START, wrapped_json
from sdcor_stream.formats.numbers import infer_decimal, is_ambiguous, to_number
from sdcor_stream.formats.options import REGISTRY_FORMATS, DataOptions
from sdcor_stream.formats.registry.framed import FRAME_LENGTHS, FramedFormat, SchemaLookup
from sdcor_stream.formats.source import FastPath, Format, Picker, check_size
from sdcor_stream.formats.tabular import DELIMITERS, cell_value, plain_lines, split_line
from sdcor_stream.formats.unreadable import (
    MOST_FIELDS,
    Fault,
    UnreadableError,
    binary_error,
    quoted,
)
from sdcor_stream.formats.wrapped import with_wrapped

_QUOTED_JSON = re.compile(rb'\s*"\[?\{\s*\\"(?:[^"\\]|\\.)*+"?\s*')
_ENDS_AS_POINT = re.compile(rb"=[^\s=]++ \d{19}\s*$")
_BINARY = re.compile("[\x00-\x08\x0e-\x1f\ufffd]")
_COLUMN = re.compile("0|[1-9][0-9]{0,3}")
_QUOTED = re.compile(r'"[^"]*"')


def message_format(options: DataOptions, lookup: SchemaLookup | None) -> Format:
    """The format that --format names, or one that detects each record's."""
    match options.format:
        case "auto":
            return _AnyFormat(options, lookup)
        case "json" | "jsonl":
            return JsonFormat()
        case "csv" | "tsv":
            return _LineFormat(options)
        case "influx":
            return InfluxFormat()
        case name if name in REGISTRY_FORMATS and lookup is None:
            raise UsageError(f"--format {options.format} needs --schema-registry URL.")
        case name if name in REGISTRY_FORMATS:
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
            reason = (
                "binary data, and Avro and Protobuf are read only in Schema Registry's framing, "
                "or as OTLP metrics under --group-by :series"
            )
            raise binary_error(payload, reason)
        if "\n" in _QUOTED.sub("", line):
            raise UnreadableError(Fault.SYNTAX, "several lines in one value")
        delimiter = self._delimiter(line)
        cells = split_line(line, delimiter)
        decimal = self._decimal or ("point" if delimiter == "," else infer_decimal(cells))
        if decimal is None:
            _refuse_ambiguous_commas(cells)
        values = [cell_value(cell, decimal) for cell in cells]
        fields = flatten(values if len(values) > 1 else values[0])
        fields = with_wrapped(fields, units=decimal != "comma")
        if all(to_number(value) is None for value in fields.values()):
            reason = f"neither JSON nor a line of numbers: {quoted(line)}"
            raise UnreadableError(Fault.SYNTAX, reason)
        return fields

    def fast_path(self, features: Sequence[str]) -> FastPath:
        if self._decimal == "comma" or not all(map(_COLUMN.fullmatch, features)):
            return super().fast_path(features)
        return partial(self._plain_lines, columns=list(map(int, features)))

    def _plain_lines(self, payloads: Sequence[bytes], columns: list[int]) -> Floats | None:
        """The fast path for lines delimited like the first. None if other kinds are among them."""
        lines = list(map(_text, payloads))
        delimiter, everything = self._delimiter(lines[0]), "".join(lines)
        rivals = self._delimiters.replace(" ", "") + ",[{="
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


def _refuse_ambiguous_commas(cells: list[str]) -> None:
    for cell in cells:
        if "," in cell and is_ambiguous(cell):
            reason = f"the comma in {quoted(cell)} may mark decimals or thousands"
            raise UnreadableError(Fault.NOT_A_NUMBER, reason)


class _AnyFormat(Format):
    def __init__(self, options: DataOptions, lookup: SchemaLookup | None) -> None:
        self._json, self._line = JsonFormat(), _LineFormat(options)
        self._framed, self._influx = FramedFormat(lookup), InfluxFormat()

    def fields(self, payload: bytes) -> Fields | None:
        format_ = self._format_of(payload)
        return self._text_fields(payload) if format_ is self._line else format_.fields(payload)

    def _text_fields(self, payload: bytes) -> Fields | None:
        """Parse as wrapped JSON, line protocol, and lastly CSV, which accepts almost anything."""
        check_size(payload)
        if (document := wrapped_json(payload)) is not None:
            return row_fields(document)
        if _QUOTED_JSON.fullmatch(payload):
            raise UnreadableError(Fault.SYNTAX, "not valid JSON inside a string")
        if not starts_as_point(_text(payload)):
            return self._line.fields(payload)
        try:
            return self._influx.fields(payload)
        except UnreadableError:
            # Its last cell would be the time, which must not be scored.
            if _ENDS_AS_POINT.search(payload):
                raise
            with suppress(UnreadableError):
                return self._line.fields(payload)
            raise

    def fast_path(self, features: Sequence[str]) -> FastPath:
        formats: list[Format] = [self._json, self._line, self._framed]
        paths = {each: each.fast_path(features) for each in formats}
        return lambda payloads: paths[self._format_of(payloads[0])](payloads)

    def picker(self, names: Sequence[str]) -> Picker:
        # It takes objects alone, so any other kind of value is left to be read by itself.
        return self._json.picker(names)

    def _format_of(self, payload: bytes) -> Format:
        if JSON_START.match(payload):
            return self._json
        return self._framed if payload[:1] in FRAME_LENGTHS else self._line
