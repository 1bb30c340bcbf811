"""Whether records come in the order of a time, as a series does and a table's dates do not."""

from typing import Literal

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.inspection.codes import crossed, neighbours

_LEAST_STEPS = 20
_MOST_LATE = 0.1
# Records that often swap with their neighbours are still in order at the longer distance.
_LAGS = (1, 8)
# Few loads take as long.
_LEAST_SPREAD_MILLISECONDS = 10 * 60_000
_MARKS = 17


def direction(times: Floats, groups: Ints, partitions: Ints) -> Literal["rising", "falling"] | None:
    """The way that nearly all steps go, within each group and partition."""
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
    """Whether Kafka's timestamps tell of records that came over time, and not in a few loads.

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
