"""Detecting false groups: fields that shift the measures, but do not identify a sender."""

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.formats.times.gregorian import HOUR
from sdcor_stream.inspection.excerpt import crossed, neighbours, pairs

_MOST_IN_ONE_VALUE = 0.85
_MOST_AGREEMENT = 0.6
_HOURS_IN_WEEK = 168
# In the bands' own standard deviations.
_WIDEST_SEAM = 0.25
# Groups that all rest at zero share a value, and are no bands.
_MOST_ON_EDGES = 1 / 3


def has_dominant_value(codes: Ints) -> bool:
    """Whether one value dominates, as in a status. As groups, faults would look normal."""
    return bool(np.bincount(codes).max() > _MOST_IN_ONE_VALUE * len(codes))


def is_banding(values: Floats, codes: Ints) -> bool:
    """Whether the codes cut a measure into bands that touch. Real groups overlap or leave gaps."""
    known = np.isfinite(values)
    order = np.lexsort((codes[known], values[known]))
    values, codes = values[known][order], codes[known][order]
    _, places, sizes = np.unique(codes, return_inverse=True, return_counts=True)
    # Rounding can put one value on both sides of an edge, so ties go by the bands' order.
    order = np.lexsort(((np.bincount(places, values) / sizes)[places], values))
    edges = np.flatnonzero(np.diff(codes[order])) + 1
    if not 0 < len(edges) < len(sizes):
        return False
    shared = values[edges][values[edges] == values[edges - 1]]
    spreads = np.array([band.std() for band in np.split(values, edges)])
    if not spreads.any() or np.isin(values, shared).mean() > _MOST_ON_EDGES:
        return False
    steps = np.diff(values)
    widest = np.maximum(_WIDEST_SEAM * np.fmax(spreads[:-1], spreads[1:]), steps[steps > 0].min())
    return bool((steps[edges - 1] <= widest).mean() >= 0.5)


def takes_turns(times: Floats, outer: Ints, inner: Ints) -> bool:
    """Whether the values follow one another, as states and batches do, or go by the calendar.

    Senders are there at the same time. The records are in the order of their times.
    """
    chance = pairs(inner) / max(pairs(outer), 1)
    limit = chance + _MOST_AGREEMENT * (1 - chance)
    earlier, later = neighbours(outer)
    if (inner[earlier] == inner[later]).mean() > limit:
        return True
    hours = times // HOUR % _HOURS_IN_WEEK
    return pairs(crossed(inner, hours)) > limit * pairs(crossed(outer, hours)) > 0
