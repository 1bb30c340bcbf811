"""Small counts are not judged as if they were smooth: 2 failures of 3 is no incident."""

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.features.events.plan import COUNT, SHARE

# A share or a mean is of at least so many events, and a quantile of fewer is left missing.
ENOUGH_EVENTS = 30
# A move in a count or a share takes so many events to be an alarm.
LEAST_SURPLUS = 5
# Fewer overdue events than the pace was measured on may be chance, or dusk. There are only two
# steps, as a tracker takes a field that keeps rising for a counter.
_OVERDUE_STEPS = np.array([0, ENOUGH_EVENTS, 100])


def topped_up(sums: Floats, counts: Floats, carried: Floats) -> Floats:
    """`sums / counts` by (window, group, field). Too few events are topped up from those before.

    `carried` has each (group, field)'s last result and how many events it is of, and is updated.
    The result is NaN until there have been enough events, and an empty window repeats the last.
    """
    results, (last, seen) = np.full(sums.shape, np.nan), carried
    for window, count in enumerate(counts):
        borrowed = np.minimum(np.maximum(ENOUGH_EVENTS - count, 0), seen)
        np.divide(sums[window] + borrowed * last, count + borrowed, out=last, where=count > 0)
        seen[:] = np.minimum(count + seen, ENOUGH_EVENTS)
        np.copyto(results[window], last, where=seen >= ENOUGH_EVENTS)
    return results


def in_steps(overdue: Floats) -> Floats:
    """The step that each number of overdue events has reached. What chance gives is 0."""
    steps = _OVERDUE_STEPS[np.searchsorted(_OVERDUE_STEPS, overdue, "right") - 1]
    return np.where(np.isnan(overdue), np.nan, steps)


def is_chance(feature: str, deviation: float, events: float) -> bool:
    """Whether so few events make this deviation, in a window of so many, that it is no alarm."""
    kind = feature.rpartition(".")[2]
    if kind == SHARE:
        return abs(deviation) * max(events, ENOUGH_EVENTS) < LEAST_SURPLUS
    # Traffic that falls is left to its tracker, which judges it over several windows.
    is_less_traffic = feature == COUNT and deviation < 0
    return kind == COUNT and abs(deviation) < LEAST_SURPLUS and not is_less_traffic
