"""Judging rows of many series, each reading by its own tracker."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints
from sdcor_stream.tracking.kernel.step import TRACKER
from sdcor_stream.tracking.kernel.terms import ALL, DAY, HIGHEST_RATIO, VERDICT, Aspect, Mark, Rule
from sdcor_stream.tracking.native import load_kernel

__all__ = [
    "ALL",
    "ASPECT_WORDS",
    "HISTORY_SECONDS",
    "TRACKER",
    "Aspect",
    "Mark",
    "Rule",
    "Tracked",
    "Trackers",
    "join_fields",
    "track",
]

Trackers: TypeAlias = NDArray[np.void]
"""A contiguous array of `TRACKER`."""

HISTORY_SECONDS = 28 * DAY
ASPECT_WORDS = tuple(aspect.name.lower() for aspect in Aspect)

_BLANK = np.zeros(1, TRACKER)
# Up to this, a field's squared ratio is ordinary, and is averaged over the fields.
_ORDINARY = 0.2
# The rest is summed, and divided by only this power of their count, so that one field can page.
_CROWD_POWER = 0.5


class Tracked(NamedTuple):
    """The verdicts. The first five have one entry for each row, and the rest one for each field."""

    ratios: Floats
    """Score / threshold, up to 100. Above 1 is an outlier, and it is 0 if nothing was judged."""
    learning: Bools
    """No field of the row is warm yet."""
    judged: Bools
    """Some field was old enough to judge."""
    late: Bools
    untimed: Bools
    """The time was missing or absurd."""
    field_ratios: Floats
    """Each field's own score / threshold, or NaN if it was not judged. Its square is its share."""
    aspects: NDArray[np.uint8]
    """The `Aspect` that surprised most."""
    values: Floats
    """That aspect's value, in the user's units,"""
    expected: Floats
    """and what was expected of it."""
    readings: Floats
    """The reading, or a counter's rate."""
    low: Floats
    high: Floats
    """The band in which the reading was expected."""
    residuals: NDArray[np.float32]
    """The reading less what was expected, in about standard deviations, within ±30, or NaN."""


def track(
    trackers: Trackers,
    slots: Ints,
    times: Floats,
    local: Floats,
    values: Floats,
    marks: ArrayLike = 0,
    history_seconds: float = HISTORY_SECONDS,
    rules: Rule = ALL,
) -> Tracked:
    """Judge each reading and then learn from it, in the order of the rows.

    `values` and `slots` are (rows, fields). A slot is a place in `trackers`, which are changed in
    place. A slot of -1 or a value of NaN is passed over. For each row, `times` is UTC and `local`
    the wall clock, both in milliseconds, and `marks` is a set of `Mark`, or one for each field.

    What was learned fades with the time constant `history_seconds`, and a tracker that has had no
    reading for that long starts afresh.
    """
    rows, fields = values.shape
    _check(trackers, slots, history_seconds)
    verdicts = np.zeros((rows, fields), VERDICT)
    arrays = [
        trackers,
        _BLANK,
        _packed(slots, (rows, fields), np.int64),
        _packed(times, (rows,), np.float64),
        _packed(local, (rows,), np.float64),
        _packed(values, (rows, fields), np.float64),
        _packed(np.atleast_2d(np.transpose(marks)).T, (rows, fields), np.int64),
        verdicts,
    ]
    addresses = [array.ctypes.data for array in arrays]
    load_kernel()(*addresses, len(trackers), rows, fields, rules, history_seconds)
    is_judged = ~np.isnan(verdicts["ratio"])
    return Tracked(
        ratios=join_fields(verdicts["ratio"]),
        learning=~(is_judged & ~verdicts["learning"]).any(axis=1),
        judged=is_judged.any(axis=1),
        late=np.asarray(verdicts["late"].any(axis=1)),
        untimed=np.asarray(verdicts["untimed"].any(axis=1)),
        field_ratios=verdicts["ratio"],
        aspects=verdicts["aspect"],
        values=verdicts["value"],
        expected=verdicts["expected"],
        readings=verdicts["reading"],
        low=verdicts["low"],
        high=verdicts["high"],
        residuals=verdicts["residual"],
    )


def join_fields(field_ratios: Floats) -> Floats:
    """Each row's ratio from those of its fields, (rows, fields), with NaN for an absent one."""
    ordinary, excess, counts = np.zeros((3, len(field_ratios)))
    # Field by field, so that the sums do not depend on the shape of the batch.
    for column in field_ratios.T:
        squares = np.fmax(column, 0.0) ** 2
        ordinary += np.minimum(squares, _ORDINARY)
        excess += np.maximum(squares - _ORDINARY, 0.0)
        counts += ~np.isnan(column)
    counts = np.maximum(counts, 1)
    joined: Floats = np.sqrt(ordinary / counts + excess / counts**_CROWD_POWER)
    return np.minimum(joined, HIGHEST_RATIO)


def _packed(array: ArrayLike, shape: tuple[int, ...], kind: type) -> NDArray[np.generic]:
    return np.ascontiguousarray(np.broadcast_to(array, shape), kind)


def _check(trackers: Trackers, slots: Ints, history_seconds: float) -> None:
    """The machine code checks no bounds, so these are checked before it runs."""
    if trackers.dtype != TRACKER or trackers.ndim != 1 or not trackers.flags.carray:
        raise ValueError("The trackers must be a writable, aligned, contiguous array of TRACKER.")
    if slots.max(initial=-1) >= len(trackers):
        raise IndexError(f"Slot {slots.max()} is beyond the {len(trackers)} trackers.")
    if not history_seconds > 0:
        raise ValueError("The history must be longer than zero.")
