"""A fence for each view: how large that view gets while the series is normal.

A view's peak in each block of readings goes into a small summary of all such peaks. The fence
is the peak that one block in ten exceeds.
"""

import math

import numpy as np

from sdcor_stream.tracking.kernel.terms import HUGE, TINY, Record
from sdcor_stream.tracking.kernel.views import SPIKE, VIEWS

_CENTROIDS = 16
FENCES = np.dtype(
    [
        ("blocks", "<f8"),  # The weight of all the blocks that are remembered.
        ("filled", "<f8"),  # The readings in the present block.
        ("threshold", "<f8"),
        ("middle", "<f4"),  # The median peak of the spike's view.
        ("used", "<i4"),  # The centroids in use. Until there is one, there are no fences.
        ("peaks", "<f4", VIEWS),
        ("heights", "<f4", VIEWS),
        # The logarithms of the peaks, as weighted centroids in rising order. The last is spare.
        ("logs", "<f4", (VIEWS, _CENTROIDS + 1)),
        ("weights", "<f4", (VIEWS, _CENTROIDS + 1)),
    ],
    align=True,
)

# The first blocks are shorter, so that a gross fault is found from the tenth reading on.
BLOCK, _FIRST_BLOCK = 32.0, 6.0
_QUANTILE = 0.9
# Among few blocks, one fault would fill the top tenth. So many are passed over, down to a limit.
_PASSED_OVER, _LOWEST_QUANTILE = 3.0, 0.6
# A field that is flat but for rare bursts has no tenth to go by, and takes a share of its top.
_TOP, _TOP_SHARE = 0.995, 0.05
_LEAST_MEMORY = 1_000.0


def note_peaks(fences: Record, views: Record, weight: float) -> bool:
    """Take a reading's views into the present block. Returns whether that is now full."""
    for view in range(VIEWS):
        fences.peaks[view] = max(fences.peaks[view], abs(views[view]))
    fences.filled += weight
    return bool(fences.filled >= min(max(fences.blocks * BLOCK / 2, _FIRST_BLOCK), BLOCK))


def close_block(fences: Record, memory: float) -> None:
    """Add the block's peaks to the summaries, which remember so many readings. Set the fences."""
    forget(fences, math.exp(-fences.filled / max(memory, _LEAST_MEMORY)))
    weight, used = fences.filled / BLOCK, min(fences.used + 1, _CENTROIDS)
    blocks = fences.blocks + weight
    rank = max(min(_QUANTILE * blocks, blocks - _PASSED_OVER), _LOWEST_QUANTILE * blocks)
    for view in range(VIEWS):
        logs, weights = fences.logs[view], fences.weights[view]
        _insert(logs, weights, fences.used, math.log(max(fences.peaks[view], TINY)), weight)
        if fences.used == _CENTROIDS:
            _merge_nearest(logs, weights)
        least = _TOP_SHARE * _quantile(logs, weights, used, _TOP * blocks)
        fences.heights[view] = min(max(_quantile(logs, weights, used, rank), least), HUGE)
        fences.peaks[view] = 0.0
    fences.middle = _quantile(fences.logs[SPIKE], fences.weights[SPIKE], used, blocks / 2)
    fences.blocks, fences.used, fences.filled = blocks, used, 0.0


def forget(fences: Record, kept: float) -> None:
    """Shrink the weight of all past blocks to this share."""
    fences.blocks *= kept
    for view in range(VIEWS):
        for place in range(fences.used):
            fences.weights[view, place] = max(fences.weights[view, place] * kept, 1e-9)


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
