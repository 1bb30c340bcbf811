"""A fence for each view: how large that view gets while the series is normal.

A view's peak in each block of readings goes into a small summary of all such peaks. The fence
stands beyond the summary's upper quantiles, and the farther, the more those differ.
"""

import math

import numpy as np

from sdcor_stream.tracking.kernel.terms import HUGE, TINY, Record

VIEWS = 11
_CENTROIDS = 14

FENCES = np.dtype(
    [
        ("blocks", "<f8"),  # The weight of all blocks that are remembered.
        ("filled", "<f4"),  # The readings in the present block,
        ("seconds", "<f4"),  # and the time that they took.
        ("peaks", "<f4", VIEWS),
        ("heights", "<f4", VIEWS),
        ("middles", "<f4", VIEWS),
        # The logarithms of the peaks, as weighted centroids in rising order. The last is spare.
        ("logs", "<f4", (VIEWS, _CENTROIDS + 1)),
        ("weights", "<f4", (VIEWS, _CENTROIDS + 1)),
        ("used", "<i4"),
    ],
    align=True,
)

_MIDDLE, _HIGH, _TOP = 0.5, 0.9, 0.995
_REACH = 1.0
_TOP_SHARE = 0.2


def close_block(fences: Record, weight: float, kept: float) -> None:
    """Add the block's peaks to the summaries, whose old weights shrink to the share `kept`."""
    fences.blocks = fences.blocks * kept + weight
    for view in range(VIEWS):
        logs, weights = fences.logs[view], fences.weights[view]
        for place in range(fences.used):
            weights[place] = max(weights[place] * kept, 1e-9)
        _insert(logs, weights, fences.used, math.log(max(fences.peaks[view], TINY)), weight)
        if fences.used == _CENTROIDS:
            _merge_nearest(logs, weights)
        used = min(fences.used + 1, _CENTROIDS)
        middle = _quantile(logs, weights, used, _MIDDLE * fences.blocks)
        high = _quantile(logs, weights, used, _HIGH * fences.blocks)
        top = _quantile(logs, weights, used, _TOP * fences.blocks)
        fences.heights[view] = min(max(high + _REACH * (high - middle), _TOP_SHARE * top), HUGE)
        fences.middles[view] = middle
        fences.peaks[view] = 0.0
    fences.used = min(fences.used + 1, _CENTROIDS)
    fences.filled = fences.seconds = 0.0


def _insert(logs: Record, weights: Record, used: int, log: float, weight: float) -> None:
    place = used
    while place and logs[place - 1] > log:
        logs[place], weights[place] = logs[place - 1], weights[place - 1]
        place -= 1
    logs[place], weights[place] = log, weight


def _merge_nearest(logs: Record, weights: Record) -> None:
    """Join the two neighbours whose joining loses the least variance (Ward's criterion)."""
    best, least = 0, math.inf
    for place in range(_CENTROIDS):
        one, other = weights[place], weights[place + 1]
        loss = one * other / (one + other) * (logs[place + 1] - logs[place]) ** 2
        if loss < least:
            best, least = place, loss
    weights[best] += weights[best + 1]
    logs[best] += (logs[best + 1] - logs[best]) * weights[best + 1] / weights[best]
    for place in range(best + 1, _CENTROIDS):
        logs[place], weights[place] = logs[place + 1], weights[place + 1]


def _quantile(logs: Record, weights: Record, used: int, rank: float) -> float:
    """The peak that has this much weight below it."""
    below = weights[0] / 2
    for place in range(used - 1):
        between = (weights[place] + weights[place + 1]) / 2
        if rank < below + between:
            part = max(rank - below, 0.0) / between
            return float(math.exp(logs[place]) * (1 - part) + math.exp(logs[place + 1]) * part)
        below += between
    return math.exp(logs[used - 1])
