"""The fields, alone or joined, that read as times."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.errors import UsageError
from sdcor_stream.features.choosing.field_rules import TIME
from sdcor_stream.formats.times.gregorian import DAY
from sdcor_stream.formats.times.inference import infer_style, read_times
from sdcor_stream.formats.times.joining import read_clocks, read_months
from sdcor_stream.formats.times.parts import part_named
from sdcor_stream.formats.times.style import Part, TimeStyle
from sdcor_stream.inspection.excerpt import Column, crossed, neighbours

# A table may be sorted by such a date, and then no order can tell it from a record's own time.
_OTHER_DATE = re.compile(r"birth|(?<![a-z])(dob|born|due)(?![a-z])|expir|deadline", re.IGNORECASE)
_CLOCK_NAME = re.compile(r"time|clock|hhmm", re.IGNORECASE)
_CLOCK_PARTS: tuple[Part, ...] = ("hour", "minute", "second", "millisecond")
_VALUES_TRIED = 8
_STYLE_ROWS = 200
_MOST_TIMES = 8
_MOSTLY_READ = 0.8

_LEAST_STEPS = 20
_MOST_LATE = 0.1
# Records that often swap with their neighbours are still in order at the longer distance.
_LAGS = (1, 8)
# Few loads take as long.
_LEAST_SPREAD_MILLISECONDS = 10 * 60_000
_MARKS = 17


@dataclass(frozen=True)
class Time:
    """What `--time` would read from these fields, in milliseconds."""

    fields: tuple[str, ...]
    times: Floats
    doubt: str | None = None
    """Why `--time` would refuse them, though they are times."""


def find_times(columns: Sequence[Column], reasons: Mapping[str, str | None]) -> list[Time]:
    """The fields, alone or joined, that read as times. `reasons` says why each is no measure."""
    usable = [c for c in columns if c.can_be_key and not _OTHER_DATE.search(c.name)]
    dates = [c for c in usable if reasons.get(c.name) == TIME or holds_dates(c)]
    singles = [time for column in dates[:_MOST_TIMES] for time in _read([column])]
    days = [[c] for c in dates for t in singles if t.fields == (c.name,) and _is_daily(t.times)]
    joined = (each for day in (*days, *_calendar(usable)) for each in _with_clocks(day, usable))
    return singles + [time for each in islice(joined, _MOST_TIMES) for time in _read(each)]


def holds_dates(column: Column) -> bool:
    """Whether it is text that reads as dates, with the day or the month first."""
    tried = [_thinned(column.texts, _VALUES_TRIED)]
    return column.is_text and any(
        np.isfinite(read_times(tried, TimeStyle(day_first), "UTC")).mean() > 0.5
        for day_first in (True, False)
    )


def is_part_of_time(column: Column) -> bool:
    """Whether it holds times of day or months, or whole numbers that are named for a unit."""
    if not column.is_text:
        return column.is_whole and part_named(column.name, []) is not None
    months = read_months(_thinned(column.texts, _VALUES_TRIED))
    return _holds_clocks(column) or bool(np.isfinite(months).all())


def _holds_clocks(column: Column) -> bool:
    if not column.is_text or holds_dates(column):
        return False
    return bool(np.isfinite(read_clocks(_thinned(column.texts, _VALUES_TRIED)).wall).mean() > 0.5)


def _is_daily(times: Floats) -> bool:
    return not np.nansum(times % DAY)


def _calendar(columns: Sequence[Column]) -> Iterator[list[Column]]:
    if (found := _named_run(("year", "month", "day"), columns, []))[1:]:
        yield found


def _with_clocks(day: list[Column], columns: Sequence[Column]) -> Iterator[list[Column]]:
    """A day's fields with each time of day that may go with them."""
    if day[1:]:
        yield day
    others = [column for column in columns if all(column is not each for each in day)]
    for column in others:
        if _holds_clocks(column) or (not column.is_text and _CLOCK_NAME.search(column.name)):
            yield [*day, column]
    parts = _named_run(_CLOCK_PARTS, others, ["date"])
    for length in range(1, len(parts) + 1):
        yield day + parts[:length]


def _named_run(
    parts: Sequence[Part], columns: Sequence[Column], taken: list[Part | None]
) -> list[Column]:
    """A field for each part, up to the first that none is named for. `min` beats `temp_min`."""
    found: list[Column] = []
    for part in parts:
        if not (named := [column for column in columns if part_named(column.name, taken) == part]):
            break
        found.append(min(named, key=lambda column: len(column.name)))
        taken = [*taken, part]
    return found


def _read(columns: Sequence[Column]) -> Iterator[Time]:
    names, values = tuple(c.name for c in columns), [c.values for c in columns]
    try:
        style, doubt = infer_style(names, [_thinned(v, _STYLE_ROWS) for v in values]), None
    except UsageError as error:
        if not holds_dates(columns[0]):
            return
        style, doubt = TimeStyle(day_first=True), str(error)
    if np.isfinite(times := read_times(values, style, "UTC")).mean() >= _MOSTLY_READ:
        yield Time(names, times, doubt)


def _thinned(values: Sequence[Any], count: int) -> Sequence[Any]:
    return values[:: max(len(values) // count, 1)]


def direction(times: Floats, groups: Ints, partitions: Ints) -> Literal["rising", "falling"] | None:
    """Whether nearly all times rise or fall within each group and partition, or else None."""
    known = np.isfinite(times)
    times, series = times[known], crossed(groups, partitions)[known]
    for lag in _LAGS:
        earlier, later = neighbours(series, lag)
        steps = times[later] - times[earlier]
        if len(steps := steps[steps != 0]) >= _LEAST_STEPS:
            if (steps < 0).mean() <= _MOST_LATE:
                return "rising"
            if (steps > 0).mean() <= _MOST_LATE:
                return "falling"
    return None


def is_spread(timestamps: Floats, partitions: Ints, offsets: Ints) -> bool:
    """Whether Kafka's timestamps show records arriving over time, and not in a few bulk loads.

    It takes a partition's usual pace, as the pause between two loads would stretch its range.
    """
    spans = []
    for partition in np.unique(partitions):
        rows = np.flatnonzero((partitions == partition) & np.isfinite(timestamps))
        if len(rows) > 1:
            marks = rows[np.unique(np.linspace(0, len(rows) - 1, _MARKS).astype(int))]
            pace = np.median(np.diff(timestamps[marks]) / np.diff(offsets[marks]))
            spans.append(pace * np.ptp(offsets[marks]))
    return bool(spans and np.median(spans) >= _LEAST_SPREAD_MILLISECONDS)
