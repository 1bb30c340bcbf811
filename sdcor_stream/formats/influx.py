"""InfluxDB's line protocol, which is Telegraf's default."""

import re
from typing import Any

from line_protocol_parser import LineFormatError, parse_line

from sdcor_stream.formats.fields import Fields, flatten
from sdcor_stream.formats.numbers import Verbatim
from sdcor_stream.formats.source import Format, check_size
from sdcor_stream.formats.unreadable import Fault, UnreadableError
from sdcor_stream.formats.wrapped import with_wrapped

MEASUREMENT, _TIME = "measurement", "time"
# A line of cells may end in `mode=1` too, so the measurement holds no delimiter.
_START = re.compile(
    r"\s*+(?:[^\s\\,;|]|\\.)++(?:,(?:[^\s\\]|\\.)++)?"
    r' ++(?:[^\s\\,=]|\\.)++=[-\d."tTfF]'
)
_NUMBER_FIRST = re.compile(r"\s*+[-+.\d]++[ ,]")
# Cells mostly start with a number too. A point that does has tags or a Unix time, or else the
# number is whole and only fields follow.
_NAMED_BY_NUMBER = re.compile(r"\s*+(?:[-+.\d]++(?:,| .* \d{9,}\s*$)|\d++ (?!.* -?\d+\s*$))")


class InfluxFormat(Format):
    """Reads one point. Only its fields can be features: tags and the time are no measures."""

    def fields(self, payload: bytes | str) -> Fields | None:
        check_size(payload)
        line = payload.decode(errors="replace") if isinstance(payload, bytes) else payload
        if (point := parse_point(line)) is None:
            return None
        measures = {field_name(name): value for name, value in point["fields"].items()}
        fields: Fields = {MEASUREMENT: Verbatim(point["measurement"])}
        for name, value in point["tags"].items():
            is_taken = name in measures or name in (MEASUREMENT, _TIME)
            fields[f"{name}_tag" if is_taken else name] = Verbatim(value)
        fields |= measures
        if point["time"] is not None:
            fields[_TIME] = Verbatim(point["time"])
        return with_wrapped(flatten(fields))


def parse_point(line: str) -> dict[str, Any] | None:
    """A line's `measurement`, `tags`, `fields` and `time`, or None for a comment."""
    line = line.strip("\ufeff\r\n\t ")
    try:
        point: dict[str, Any] | None = parse_line(line)
    except (LineFormatError, ValueError) as error:
        reason = f"not valid line protocol ({str(error).rstrip('.')})"
        several = "several lines in one value, which are read under --group-by :series"
        raise UnreadableError(Fault.SYNTAX, several if "\n" in line else reason) from None
    return point


def field_name(name: str) -> str:
    """A field's name, kept apart from the measurement and the time."""
    return f"{name}_field" if name in (MEASUREMENT, _TIME) else name


def starts_as_point(line: str) -> bool:
    """Whether a line starts with a series, a space and `name=value`.

    One whose measurement is a number must be valid throughout.
    """
    if "=" not in line or not _START.match(line):
        return False
    if not _NUMBER_FIRST.match(line):
        return True
    first = line.strip().partition("\n")[0]
    try:
        return bool(_NAMED_BY_NUMBER.match(first) and parse_point(first))
    except UnreadableError:
        return False


def is_point(line: str) -> bool:
    """Whether a line is valid line protocol, and no comment."""
    try:
        return starts_as_point(line) and InfluxFormat().fields(line) is not None
    except UnreadableError:
        return False
