"""Thresholds from a sample's scores, and what becomes of a score beyond its threshold."""

from typing import NamedTuple

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats

_STRETCHES = 8
_LEAST_STRETCH_ROWS = 25
# From the 90th to the 99th percentile is one decade of rarity.
_DECADE = np.array([0.9, 0.99])
# Beyond the threshold, a decade of rarity raises a score by this factor at most.
_DECADE_FACTOR = 1.3
# A tail is smooth while a band this much farther out holds this share of what lies beyond.
_BAND, _BAND_SHARE, _MANY_SHARE = 1.5, 0.4, 0.002
# In thresholds: a score is left as it is up to the first, and never reaches the second.
_BENT_RATIO, _MOST_RATIO = 10, 100


class ScoreTail(NamedTuple):
    """Where normal scores end, and how fast they fall off there. A heavy tail has a low power."""

    threshold: float
    power: float


def tempered(distances: Floats, threshold: float | Floats, power: float | Floats) -> Floats:
    """Scores from distances, so that a ratio to the threshold means one rarity in any group."""
    far = threshold * (distances / threshold) ** power
    return np.where(distances > threshold, far, distances)


def bounded(scores: Floats, threshold: float | Floats) -> Floats:
    """The scores in the same order, with the highest bent to stay under 100 thresholds."""
    start, room = _BENT_RATIO * threshold, _MOST_RATIO / _BENT_RATIO - 1
    beyond = np.log(np.maximum(scores / start, 1))
    return np.where(beyond > 0, start * (1 + room * beyond / (room + beyond)), scores)


def tail_of(scores: Floats, edge: float) -> ScoreTail:
    """The tail of a sample's scores, which are in order of arrival. It ends at `edge` or beyond."""
    threshold = _past_smooth_tail(scores, max(edge, float(np.sort(scores)[len(scores) // 4])))
    common, rare = _usual_quantiles(scores[scores <= threshold]).tolist()
    factor = max(rare / common if common else 0, _DECADE_FACTOR)
    return ScoreTail(threshold, float(np.log(_DECADE_FACTOR) / np.log(factor)))


def _past_smooth_tail(scores: Floats, threshold: float) -> float:
    """Move a threshold out while many scores lie beyond it, thinning out with no gap or rise."""
    while (beyond := np.count_nonzero(scores > threshold)) > _MANY_SHARE * len(scores):
        below, above = np.histogram(scores, threshold * _BAND ** np.arange(-1, 2))[0]
        if not _BAND_SHARE * beyond <= above <= 2 * below:
            break
        threshold *= _BAND**0.5
    return threshold


def _usual_quantiles(scores: Floats) -> Floats:
    """The decade's ends in the median stretch. A fault fills a few stretches, and normal all."""
    count = max(min(_STRETCHES, len(scores) // _LEAST_STRETCH_ROWS), 1)
    # Sorting is several times quicker than numpy's quantiles, on so few rows.
    stretches = np.sort(scores[len(scores) % count :].reshape(count, -1), axis=1)
    share, place = np.modf(_DECADE * (stretches.shape[1] - 1))
    low = stretches[:, place.astype(np.int64)]
    high = stretches.take(place.astype(np.int64) + 1, axis=1, mode="clip")
    ranked = np.sort(low + share * (high - low), axis=0)
    usual: Floats = (ranked[count // 2] + ranked[(count - 1) // 2]) / 2
    return usual
