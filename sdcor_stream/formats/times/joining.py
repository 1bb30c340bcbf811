"""Combining several fields, such as a date and an hour, into one time."""

import math
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.formats.times.gregorian import (
    DAY,
    HOUR,
    MINUTE,
    SECOND,
    ParsedTimes,
    full_year,
    midnights,
    time_of_day,
    whole,
)
from sdcor_stream.formats.times.style import Part, TimeStyle
from sdcor_stream.formats.times.text import LONGEST_TEXT, MONTHS, read_clock, read_moment
from sdcor_stream.formats.times.values import Column, as_values, read_column, read_numbers

LENGTHS: dict[Part, float] = {
    "hour": HOUR,
    "minute": MINUTE,
    "second": SECOND,
    "millisecond": 1,
    "microsecond": 1e-3,
    "nanosecond": 1e-6,
}
_CLOCKS: set[Part] = {"clock", "hhmm", "hhmmss", "hh.mm", "day_fraction"}
_NO_CLOCK = (math.nan, math.nan)


def read_fields(columns: Sequence[Column], style: TimeStyle) -> ParsedTimes:
    """Read one field, or put several together."""
    if len(style.parts) == len(columns):
        return _from_parts(dict(zip(style.parts, columns, strict=True)), style)
    if len(columns) == 1:
        return read_column(columns[0], style)
    return read_column(list(map(_joined, *map(as_values, columns))), style)


def _joined(*values: object) -> str | None:
    texts = list(map(_as_text, values))
    return " ".join(texts) if all(texts) else None


def _as_text(value: object) -> str:
    is_small_number = isinstance(value, int) and abs(value) < 1e20
    return str(value).strip() if is_small_number or isinstance(value, str | date | time) else ""


def _from_parts(fields: dict[Part, Column], style: TimeStyle) -> ParsedTimes:
    wall, offset = _dates(fields, style)
    clocks = [_clocks(column, part) for part, column in fields.items() if part in _CLOCKS]
    if clocks or "hour" in fields:
        wall = np.floor(wall / DAY) * DAY
    passed = np.zeros(len(wall))
    for clock in clocks:
        passed += clock.wall
        offset = np.where(np.isnan(clock.offset), offset, clock.offset)
    larger: float = DAY
    for part, length in LENGTHS.items():
        if part in fields:
            span = read_numbers(fields[part]) * length
            # A leap second is the 61st.
            limit = larger + SECOND * (part == "second")
            exists = (span >= 0) & ((span <= DAY) if part == "hour" else (span < limit))
            passed += np.where(exists, span, np.nan)
            larger = length
    return ParsedTimes(wall + whole(passed), offset)


def _dates(fields: dict[Part, Column], style: TimeStyle) -> ParsedTimes:
    if "date" in fields:
        return read_column(fields["date"], style)
    year = read_numbers(fields["year"])
    year = np.where((year >= 0) & (year < 100), full_year(year), year)
    month = read_months(fields["month"]) if "month" in fields else None
    day = read_numbers(fields["day"]) if "day" in fields else 1.0
    return ParsedTimes(midnights(year, month, day), np.full(len(year), np.nan))


def read_months(column: Column) -> Floats:
    """Each month's number, from a number or an English name."""
    months = read_numbers(column)
    if np.isnan(months).any():
        texts = (value if isinstance(value, str) else "" for value in as_values(column))
        named = [MONTHS.get(text.strip(" .").lower(), math.nan) for text in texts]
        return np.where(np.isnan(months), named, months)
    return months


def _clocks(column: Column, part: Part) -> ParsedTimes:
    if part == "clock":
        return read_clocks(column)
    numbers = read_numbers(column)
    if part == "day_fraction":
        passed = np.where((numbers >= 0) & (numbers <= 1), np.rint(numbers * DAY), np.nan)
    elif part == "hh.mm":
        passed = time_of_day(np.rint(numbers * 100) * 100)
    else:
        passed = time_of_day(numbers * 100 if part == "hhmm" else numbers)
    return ParsedTimes(passed, np.full(len(passed), np.nan))


def read_clocks(column: Column) -> ParsedTimes:
    """Times of day, as milliseconds since midnight."""
    clocks = np.array([_clock(value) or _NO_CLOCK for value in as_values(column)], np.float64)
    return ParsedTimes(*clocks.reshape(-1, 2).T)


def _clock(value: object) -> tuple[float, float] | None:
    if isinstance(value, timedelta):
        passed = value // timedelta(milliseconds=1)
        return (passed, math.nan) if 0 <= passed <= DAY else None
    if not isinstance(value, str | time | datetime) or len(text := str(value)) > LONGEST_TEXT:
        return None
    if clock := read_clock(text):
        return clock
    # A spreadsheet puts a time of day on a date of its own, such as 1899-12-30.
    moment = read_moment(text, None) if ":" in text else None
    return read_clock(moment.timetz().isoformat()) if moment else None
