"""The series step: what a record shows beside the few before it. It needs no model.

A series is one group's records in one partition, in the order of their arrival. Each result follows
from the record and its series' tail alone, so it is the same however the records are batched.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints, order_of, slices
from sdcor_stream.legacy.readings import LAYERS, Aspect

WINDOW = 10
TAIL = WINDOW - 1
# The mean of fewer values strays farther than the baseline has learned to expect.
_LEAST_KNOWN = 7
_RECENT_TEMPORARIES = 6

# A step this many times the usual one, or the next longest, is a gap. What lies beyond it says
# nothing of now.
_GAP_USUAL_STEPS, _GAP_LONG_STEPS = 10, 3
# Over less than this share of the usual step, a rate is mostly rounding and jitter.
_LEAST_RATE_STEP = 0.25
# So many repeated times in a window come from a coarse clock, and fewer from a faulty one.
_COARSE_REPEATS = 3
# A time this far from those around it is a broken clock's.
_ABSURD_MS = 366 * 86_400_000


class Pace(NamedTuple):
    """One entry for each record."""

    is_absurd: Bools
    is_late: Bools
    has_recent: Bools
    has_rate: Bools


def pace_of(windows: Floats) -> Pace:
    """Each row of `windows` is a record's time, then the times before it. NaN is missing."""
    steps = windows[:, :-1] - windows[:, 1:]
    lengths = np.sort(np.abs(steps), axis=1)
    known, repeated = _count(~np.isnan(steps)), _count(steps == 0)
    usual = _at(lengths, (known + repeated) // 2)
    next_longest = np.maximum(_at(lengths, known - 2), usual)
    gap = np.minimum(_GAP_USUAL_STEPS * usual, _GAP_LONG_STEPS * next_longest)
    gap[repeated == known] = np.inf
    last, earlier = steps[:, 0], steps[:, 1]
    follows_fault = (earlier < 0) | ((earlier == 0) & (repeated < _COARSE_REPEATS))
    longest, is_absurd = _at(lengths, known - 1), np.zeros(len(windows), bool)
    suspect = (longest > _ABSURD_MS / windows.shape[1]) | (known < steps.shape[1])
    times = windows[suspect]
    middle = _at(np.sort(times, axis=1), _count(~np.isnan(times)) // 2)
    is_absurd[suspect] = np.abs(times[:, 0] - middle) > _ABSURD_MS
    return Pace(
        is_absurd,
        is_late=(last < 0) & (last >= -_ABSURD_MS) & ~is_absurd,
        # A young series' mean would lag less than its baseline expects, which shows on a slope.
        has_recent=~((longest > gap) | (last < -usual) | np.isnan(windows[:, -1])),
        has_rate=(last > _LEAST_RATE_STEP * usual) & (last <= gap) & ~follows_fault,
    )


def _count(marks: Bools) -> Ints:
    counts: Ints = marks.sum(axis=1)
    return counts


def _at(rows: Floats, places: Ints) -> Floats:
    return rows[np.arange(len(rows)), np.clip(places, 0, rows.shape[1] - 1)]


@dataclass(frozen=True)
class Tails:
    """The last records of some series, oldest first. NaN fills the places of a young series."""

    times: Floats
    """Shape (series, TAIL)."""
    values: Floats
    """Shape (series, TAIL, fields)."""
    repeats: Floats
    """How often each field's last value has been repeated. Shape (series, fields)."""

    @classmethod
    def blank(cls, series: int, fields: int) -> "Tails":
        """Series with no record yet."""
        shapes = (series, TAIL), (series, TAIL, fields), (series, fields)
        return cls(*(np.full(shape, np.nan) for shape in shapes))


@dataclass(frozen=True)
class Stepped:
    """A batch after the series step."""

    columns: Floats
    """Shape (rows, aspects, fields)."""
    times: Floats
    """NaN where the time is missing or absurd."""
    late: Bools
    """Whether the record's time is before that of the one that came before it."""


def step(tails: Tails, series: Ints, times: Floats, values: Floats) -> Stepped:
    """Add the aspects to a batch, and move the tails on. `series` gives each row's tail."""
    order = order_of(series)
    present, counts = np.unique(series, return_counts=True)
    # Each series' rows are laid after its tail, so that looking back is a shift of one long array.
    ends = np.cumsum(counts + TAIL)
    old = (ends - counts - TAIL)[:, None] + np.arange(TAIL)
    new = np.empty(len(series), np.int64)
    new[order] = np.arange(len(series)) + TAIL * np.repeat(np.arange(len(present)) + 1, counts)
    source = np.zeros(len(series) + old.size, np.int64)
    source[new] = np.arange(len(series))
    all_times, all_values = times[source], values.take(source, axis=0)
    all_times[old], all_values[old] = tails.times[present], tails.values[present]

    with np.errstate(all="ignore"):
        pace = pace_of(all_times.take(new - np.arange(WINDOW)[:, None]).T)
        before, before_at = _last_present(all_times, all_values, new)
        repeats = _repeats(values, before, tails.repeats[present], order, counts)
        columns = np.empty((len(series), len(Aspect), values.shape[1]))
        columns[:, LAYERS[Aspect.VALUE]] = values
        columns[:, LAYERS[Aspect.RECENT]] = _recent(all_values, new)
        columns[~pace.has_recent, LAYERS[Aspect.RECENT]] = np.nan
        columns[:, LAYERS[Aspect.RATE]] = 1000 * (values - before) / (times[:, None] - before_at)
        columns[~pace.has_rate, LAYERS[Aspect.RATE]] = np.nan
        columns[:, LAYERS[Aspect.STUCK]] = repeats
    columns[np.isinf(columns) | np.isnan(values)[:, None]] = np.nan

    last = ends[:, None] - TAIL + np.arange(TAIL)
    tails.times[present], tails.values[present] = all_times[last], all_values[last]
    tails.repeats[present] = repeats[order[np.cumsum(counts) - 1]]
    return Stepped(columns, np.where(pace.is_absurd, np.nan, times), pace.is_late)


def _recent(values: Floats, rows: Ints) -> Floats:
    """Each window's mean without its highest and lowest value, so that a spike leaves no trace."""
    means = np.empty((len(rows), values.shape[1]))
    for part in slices(len(rows), _RECENT_TEMPORARIES * values.shape[1]):
        high = values.take(rows[part], axis=0)
        low, total, count = high.copy(), np.zeros(high.shape), np.zeros(high.shape, np.int8)
        for lag in range(1, WINDOW):
            earlier = values.take(rows[part] - lag, axis=0)
            is_known = ~np.isnan(earlier)
            # The extremes are never added, as subtracting a huge spike would lose the rest.
            inner = np.maximum(np.minimum(earlier, high), low)
            total += np.where(is_known & (count > 0), inner, 0.0)
            count += is_known
            np.fmax(high, earlier, out=high)
            np.fmin(low, earlier, out=low)
        means[part] = np.where(count + 1 >= _LEAST_KNOWN, total / (count - 1), np.nan)
    return means


def _last_present(times: Floats, values: Floats, rows: Ints) -> tuple[Floats, Floats]:
    """Each field's last value within the window before these rows, and its time."""
    before = values.take(rows - 1, axis=0)
    before_at = np.repeat(times[rows - 1, None], values.shape[1], axis=1)
    row, column = np.nonzero(np.isnan(before) & ~np.isnan(values.take(rows, axis=0)))
    for lag in range(TAIL, 1, -1) if len(row) else ():
        found = ~np.isnan(values[rows[row] - lag, column])
        source, cells = rows[row[found]] - lag, (row[found], column[found])
        before[cells], before_at[cells] = values[source, cells[1]], times[source]
    return before, before_at


def _repeats(values: Floats, before: Floats, carried: Floats, order: Ints, counts: Ints) -> Floats:
    """How often each value has been repeated. `order` has each series' `counts` rows in turn."""
    values, before = values.take(order, axis=0), before.take(order, axis=0)
    gains, firsts = 1.0 * (values == before), np.cumsum(counts) - counts
    restarts = (values != before) & ~np.isnan(values)
    gains[firsts] += np.where(restarts[firsts], 0, np.nan_to_num(carried))
    restarts[firsts] = True
    total, repeats = np.cumsum(gains, axis=0), np.empty(gains.shape)
    repeats[order] = total - np.maximum.accumulate(restarts * (total - gains), axis=0)
    return repeats
