"""The calendar, in milliseconds since 1970."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats

SECOND = 1_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
EPOCH = datetime(1970, 1, 1)


class ParsedTimes(NamedTuple):
    """Wall-clock times and their UTC offsets in milliseconds. With no zone the offset is NaN."""

    wall: Floats
    offset: Floats


def start_of(year: int) -> int:
    """The start of a year, in milliseconds since 1970."""
    return (datetime(year, 1, 1) - EPOCH).days * DAY


FIRST = start_of(1)
END = start_of(9999) + 365 * DAY


def is_between(times: Floats, first_year: int, end_year: int) -> np.ndarray:
    """Which times are from the start of one year to the start of another."""
    return (times >= start_of(first_year)) & (times < start_of(end_year))


def whole(times: Floats) -> Floats:
    """Floor to the millisecond, but round up a float that falls just short, as 0.123 s may."""
    return np.floor(times + 0.0005)


def full_year(two_digits: int | Floats) -> int | Floats:
    """Expand a two-digit year to one from 1969 to 2068, as in POSIX."""
    return 1969 + (two_digits - 69) % 100


def midnights(year: Floats, month: Floats | None, day: Floats | float) -> Floats:
    """The start of each date, or NaN if invalid. With no month, `day` is the day of the year."""
    months = 1.0 if month is None else month
    exists = _is_count(year, 9999) & _is_count(months, 12) & _is_count(day, 366)
    first = np.where(exists, (year - 1970) * 12 + months - 1, 0).astype(np.int64)
    start, end = (
        edge.astype("datetime64[M]").astype("datetime64[ms]").astype(np.int64)
        for edge in (first, first + (12 if month is None else 1))
    )
    times = start + (day - 1.0) * DAY
    return np.where(exists & (times < end), times, np.nan)


def time_of_day(hhmmss: Floats) -> Floats:
    """Milliseconds since midnight, or NaN if invalid: 123000 is half past twelve."""
    hours, minutes, seconds = hhmmss // 10_000, hhmmss // 100 % 100, hhmmss % 100
    exists = (hhmmss >= 0) & (hhmmss <= 240_000) & (minutes < 60) & (seconds < 60)
    return np.where(exists, hours * HOUR + minutes * MINUTE + seconds * SECOND, np.nan)


def _is_count(values: Floats | float, most: int) -> np.ndarray:
    return np.asarray((values >= 1) & (values <= most) & (values == np.floor(values)))
