"""What the times of a series' last records say: which are late or absurd, and where it paused."""

from typing import NamedTuple

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints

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
