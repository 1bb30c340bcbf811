"""Thresholds from a sample in time order. A fault fills a few stretches of it, and normal all."""

from typing import NamedTuple

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints

_STRETCHES = 8
_LEAST_STRETCH_ROWS = 25
# From the 90th to the 99th percentile is one decade of rarity, and the threshold lies this many
# beyond. Measured between square roots, the steps grow as those of a skewed measure do.
_DECADE, _TAIL_DECADES = (0.9, 0.99), 1.25
# Beyond the threshold, a decade of rarity raises a score by this factor at most.
_DECADE_FACTOR = 1.3
# A tail is smooth while a band this much farther out holds this share of what lies beyond.
_BAND, _BAND_SHARE, _MANY_SHARE = 1.5, 0.1, 0.002
# Fewer outliers in a row are the normal tail, from which the threshold is taken.
_LEAST_EPISODE_ROWS = 5
_BRIDGED_ROWS = 3
# A series drifts, and does not jump, if so many rows beside its outliers reach this ratio.
_BESIDE_ROWS, _NEAR_RATIO = 15, 0.6
# With no earlier baseline to judge by, what fills more of a sample is another normal.
MOST_EPISODE_SHARE = 1 / 6


class ScoreTail(NamedTuple):
    """Where normal scores end, and how fast they fall off there. A heavy tail has a low power."""

    threshold: float
    power: float


def tempered(distances: Floats, threshold: float | Floats, power: float | Floats) -> Floats:
    """Beyond a tail's threshold, a ratio to it is to mean the same rarity in any group."""
    far = threshold * (distances / threshold) ** power
    return np.where(distances > threshold, far, distances)


def stretches_of(rows: int) -> Ints:
    """The indexes of equal stretches, a row for each. The oldest few may be left over."""
    count = max(min(_STRETCHES, rows // _LEAST_STRETCH_ROWS), 1)
    return np.arange(rows % count, rows).reshape(count, -1)


def tail_of(scores: Floats, edge: float) -> ScoreTail:
    """Start at the `edge`, and move out for as long as the median stretch's tail leads further.

    Only scores under the threshold count, so outliers beyond a gap cannot raise it.
    """
    threshold = max(edge, float(np.quantile(scores, 0.25)))
    while True:
        under = scores[scores <= threshold]
        common, rare = (usual_quantile(under, share) ** 0.5 for share in _DECADE)
        further = (rare + _TAIL_DECADES * (rare - common)) ** 2
        if further <= threshold:
            factor = max((rare / common) ** 2 if common else 0, _DECADE_FACTOR)
            return ScoreTail(threshold, float(np.log(_DECADE_FACTOR) / np.log(factor)))
        threshold = further


def past_smooth_tail(scores: Floats, threshold: float) -> float:
    """Move a threshold out while many scores lie beyond it, thinning out with no gap or rise.

    Patches even out the scores of a skewed measure, so that their quantiles hide its long tail.
    """
    while True:
        beyond = np.count_nonzero(scores > threshold)
        below, above = np.histogram(scores, threshold * _BAND ** np.arange(-1, 2))[0]
        if beyond <= _MANY_SHARE * len(scores) or not _BAND_SHARE * beyond <= above <= 2 * below:
            return threshold
        threshold *= _BAND**0.5


def usual_quantile(scores: Floats, share: float) -> float:
    """The median, over the stretches, of each one's quantile."""
    return float(np.median(np.quantile(scores[stretches_of(len(scores))], share, axis=1)))


def outside_episode(ratios: Floats, most_share: float) -> Ints:
    """The rows outside the longest run of outliers, if that is abrupt and within `most_share`."""
    flagged = np.flatnonzero(ratios > 1)
    breaks = np.flatnonzero(np.diff(flagged) > _BRIDGED_ROWS + 1) + 1
    episode = max(np.split(flagged, breaks), key=len)
    rows = np.arange(len(ratios))
    if not _LEAST_EPISODE_ROWS <= len(episode) <= most_share * len(ratios):
        return rows
    beside = ratios[: episode[0]][-_BESIDE_ROWS:], ratios[episode[-1] + 1 :][:_BESIDE_ROWS]
    if all(_is_near(side) for side in beside if len(side)):
        return rows
    return np.delete(rows, slice(episode[0], episode[-1] + 1))


def ends_in_drift(ratios: Floats) -> bool:
    """Whether the last rows have crept up to the threshold and over it, with no jump."""
    calm = np.flatnonzero(ratios <= 1)
    if not len(calm) or np.median(ratios[-_LEAST_EPISODE_ROWS:]) <= _NEAR_RATIO:
        return False
    return _is_near(ratios[: calm[-1] + 1][-_BESIDE_ROWS:])


def _is_near(ratios: Floats) -> bool:
    return bool(np.median(ratios) >= _NEAR_RATIO)
