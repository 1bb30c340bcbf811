"""Times that are bare numbers."""

import re

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.formats.times.gregorian import (
    DAY,
    ParsedTimes,
    is_between,
    midnights,
    start_of,
    time_of_day,
    whole,
)
from sdcor_stream.formats.times.style import NumberMeaning

_UNITS: tuple[NumberMeaning, ...] = ("seconds", "milliseconds", "microseconds", "nanoseconds")
_PER_MILLISECOND = np.array([1e-3, 1.0, 1e3, 1e6])
# Each is 1973 in one unit, and the year 5138 in the unit before it.
_UNIT_EDGES = np.array([1e11, 1e14, 1e17])
# In these years a number's size tells its unit, whatever the rest of its field is in.
_RECENT = (1990, 2100)
_SERIAL_OF_1970 = 25_569
_COMPACT_EDGES = np.array([1e8, 1e10, 1e12])
_TO_14_DIGITS = np.array([1e6, 1e4, 1e2, 1.0])
_DATE_NAME = re.compile(r"(?<!up)date|datum|day|serial", re.IGNORECASE)
_DURATION_NAME = re.compile(r"sec|elapsed|uptime|offset|step|tick|[_ (\[]m?s\b", re.IGNORECASE)
_NEARLY_ALL = 0.95


def read_counts(numbers: Floats, meaning: NumberMeaning | None) -> ParsedTimes:
    """Read numbers as times. Unix times are in UTC; compact and serial dates name no zone."""
    times = numbers / _PER_MILLISECOND[_UNIT_EDGES.searchsorted(np.abs(numbers), "right")]
    recent = is_between(times, *_RECENT)
    if meaning != "compact" and recent.all():
        return ParsedTimes(whole(times), np.zeros(len(times)))
    if meaning == "serial":
        dates = np.where(numbers >= 1, np.rint((numbers - _SERIAL_OF_1970) * DAY), np.nan)
        is_date = ~recent
    elif meaning == "compact":
        dates = _compact(numbers)
        is_date = ~recent | is_between(dates, 1900, 2100)
    elif meaning is None:
        dates = _compact(np.where((numbers < 1e8) | (numbers > 1e13), numbers, np.nan))
        is_date = is_between(dates, 1900, 2100)
    else:
        unit = _PER_MILLISECOND[0 if meaning == "elapsed" else _UNITS.index(meaning)]
        return ParsedTimes(whole(np.where(recent, times, numbers / unit)), np.zeros(len(times)))
    return ParsedTimes(whole(np.where(is_date, dates, times)), np.where(is_date, np.nan, 0.0))


def _compact(numbers: Floats) -> Floats:
    """Read 20240131, with or without its hour, minute and second."""
    digits = numbers * _TO_14_DIGITS[_COMPACT_EDGES.searchsorted(numbers, "right")]
    exists = (digits >= 1e13) & (digits < 1e14) & ((numbers > 1e13) | (numbers % 1 == 0))
    day, clock = np.divmod(np.where(exists, digits, 0.0), 1e6)
    return midnights(day // 10_000, day // 100 % 100, day % 100) + time_of_day(clock)


def infer_meaning(name: str, numbers: Floats, known: NumberMeaning | None) -> NumberMeaning | None:
    """What a field's numbers most likely count."""
    finite = numbers[np.isfinite(numbers)]
    # These two often stand for a missing time.
    telling = finite[(finite != 0) & (finite != -1)]
    if not len(telling):
        return known or ("elapsed" if len(finite) else None)
    if known and _fits(telling, known):
        return known
    if is_between(_compact(telling), 1900, 2100).mean() >= _NEARLY_ALL:
        return "compact"
    # Seconds since a start pass through the same numbers as a spreadsheet's days.
    years = (1970, 2100) if _DATE_NAME.search(name) else (1990, 2050)
    as_days = is_between((telling - _SERIAL_OF_1970) * DAY, *years)
    if as_days.mean() >= _NEARLY_ALL and not _DURATION_NAME.search(name):
        return "serial"
    size = np.quantile(np.abs(telling), 0.5, method="lower")
    if size < start_of(1973) / 1000:
        return "elapsed"
    return _UNITS[int(_UNIT_EDGES.searchsorted(size, "right"))]


def _fits(numbers: Floats, meaning: NumberMeaning) -> bool:
    times = read_counts(numbers, meaning).wall
    if meaning == "elapsed":
        return bool((times < start_of(_RECENT[0])).mean() >= 0.5)
    # A number read in too fine a unit falls in 1970.
    return bool((is_between(times, 1900, 2200) & ~is_between(times, 1970, 1971)).mean() >= 0.5)
