"""The series step: what a record shows beside the few before it. It needs no model.

A series is one group's records in one partition, in the order of their arrival. Each result follows
from the record and its series' tail alone, so it is the same however the records are batched.
"""

from dataclasses import dataclass

import numpy as np

from sdcor_stream.baselines.readings import LAYERS, Aspect
from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints

WINDOW = 8
TAIL = WINDOW - 1
# A step this many times the usual one is a gap: what lies beyond it says nothing of now.
_GAP_STEPS = 10
# A time this far from those around it is a broken clock's.
_ABSURD_MS = 366 * 86_400_000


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
    order = np.argsort(series, kind="stable")
    present, counts = np.unique(series, return_counts=True)
    # Each series' rows are laid after its tail, so that looking back is a shift of one long array.
    ends = np.cumsum(counts + TAIL)
    old = (ends - counts - TAIL)[:, None] + np.arange(TAIL)
    new = np.empty(len(series), np.int64)
    new[order] = np.arange(len(series)) + TAIL * np.repeat(np.arange(len(present)) + 1, counts)
    all_times = np.empty(len(series) + old.size)
    all_values = np.empty((len(all_times), values.shape[1]))
    all_times[old], all_times[new] = tails.times[present], times
    all_values[old], all_values[new] = tails.values[present], values

    window = all_times[new[:, None] - np.arange(WINDOW)]
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(window, axis=1))
        usual = _middle(steps)[:, None]
        gaps = steps > _GAP_STEPS * usual
        before, before_at = _last_present(all_times, all_values, new)
        repeats = _repeats(values, before, tails.repeats[present], old, new)
        columns = np.empty((len(series), len(Aspect), values.shape[1]))
        columns[:, LAYERS[Aspect.VALUE]] = values
        columns[:, LAYERS[Aspect.RECENT]] = _recent(all_values)[new - TAIL]
        columns[gaps.any(axis=1), LAYERS[Aspect.RECENT]] = np.nan
        columns[:, LAYERS[Aspect.RATE]] = 1000 * (values - before) / (times[:, None] - before_at)
        columns[gaps[:, 0], LAYERS[Aspect.RATE]] = np.nan
        columns[:, LAYERS[Aspect.STUCK]] = repeats[new]
    columns[np.isinf(columns) | np.isnan(values)[:, None]] = np.nan

    last = ends[:, None] - TAIL + np.arange(TAIL)
    tails.times[present], tails.values[present] = all_times[last], all_values[last]
    tails.repeats[present] = repeats[ends - 1]
    is_absurd = np.abs(times - _middle(window)) > _ABSURD_MS
    late = (window[:, 0] < window[:, 1]) & ~is_absurd & (steps[:, 0] <= _ABSURD_MS)
    return Stepped(columns, np.where(is_absurd, np.nan, times), late)


def _middle(rows: Floats) -> Floats:
    """Each row's upper median, leaving out NaN."""
    known = np.count_nonzero(~np.isnan(rows), axis=1)
    middle: Floats = np.sort(rows, axis=1)[np.arange(len(rows)), known // 2]
    return middle


def _recent(values: Floats) -> Floats:
    """The mean of each window that is at least half full, for all rows but the first TAIL."""
    present = ~np.isnan(values)
    known = np.where(present, values, 0.0)
    total, count = known[TAIL:].copy(), present[TAIL:].astype(np.int8)
    for lag in range(1, WINDOW):
        total += known[TAIL - lag : -lag]
        count += present[TAIL - lag : -lag]
    return np.where(2 * count >= WINDOW, total / count, np.nan)


def _last_present(times: Floats, values: Floats, rows: Ints) -> tuple[Floats, Floats]:
    """Each field's last value within the window before these rows, and its time."""
    before = values[rows - 1]
    before_at = np.repeat(times[rows - 1, None], values.shape[1], axis=1)
    row, column = np.nonzero(np.isnan(before) & ~np.isnan(values[rows]))
    for lag in range(TAIL, 1, -1) if len(row) else ():
        found = ~np.isnan(values[rows[row] - lag, column])
        source, cells = rows[row[found]] - lag, (row[found], column[found])
        before[cells], before_at[cells] = values[source, cells[1]], times[source]
    return before, before_at


def _repeats(values: Floats, before: Floats, carried: Floats, old: Ints, new: Ints) -> Floats:
    """How often each value has been repeated, for the tails' rows and the new ones."""
    gains = np.zeros((len(new) + old.size, values.shape[1]))
    gains[new], gains[old[:, -1]] = values == before, np.nan_to_num(carried)
    restarts = np.ones(gains.shape, bool)
    restarts[new] = (values != before) & ~np.isnan(values)
    total = np.cumsum(gains, axis=0)
    repeats: Floats = total - np.maximum.accumulate(np.where(restarts, total - gains, 0), axis=0)
    return repeats
