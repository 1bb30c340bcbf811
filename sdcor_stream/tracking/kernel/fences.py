"""A fence for each view: how large that view gets while the series is normal.

A view's peak in each block of readings goes into a small summary of all such peaks. The fence
is the peak that one block in ten exceeds.
"""

import math

import numpy as np

from sdcor_stream.tracking.kernel.terms import DAY, HUGE, TINY, Moment, Record, Rule, has
from sdcor_stream.tracking.kernel.views import LONG_MEAN, SPIKE, VIEWS

_CENTROIDS, _LEAST_WEIGHT = 16, 1e-9
FENCES = np.dtype(
    [
        ("blocks", "<f8"),  # The weight of all the blocks that are remembered.
        ("filled", "<f8"),  # The readings in the present block.
        ("threshold", "<f8"),  # What the views over their fences may reach together.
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
# A field that rests but for rare bursts has no tenth to go by, and takes a share of its top.
_TOP, _TOP_SHARE = 0.995, 0.05
# The memory, in readings, is never less than a tenth can be told from, whatever the history.
_LEAST_MEMORY = 3_000.0
# It grows with the series, so the first days, whose seasons were unknown, are soon outweighed.
_FIRST_MEMORY, _MEMORY_GROWTH = 200.0, 1.5
# Among so many blocks, the long mean's fence takes so long to rise e-fold, and a leak outruns it.
_FIRM_BLOCKS, _RISE_SECONDS = 32.0, 5 * DAY


def note_peaks(fences: Record, views: Record, weight: float) -> bool:
    """Take a reading's views into the present block. Returns whether that is now full."""
    for view in range(VIEWS):
        fences.peaks[view] = max(fences.peaks[view], abs(views[view]))
    fences.filled += weight
    return bool(fences.filled >= min(max(fences.blocks * BLOCK / 2, _FIRST_BLOCK), BLOCK))


def close_block(fences: Record, readings: float, now: Moment) -> None:
    """Add the block's peaks to the summaries of a field that has had so many readings."""
    memory = min(
        max(now.history / now.gap, _LEAST_MEMORY), _FIRST_MEMORY + _MEMORY_GROWTH * readings
    )
    _forget(fences, math.exp(-fences.filled / memory))
    weight = fences.filled / BLOCK
    for view in range(VIEWS):
        logs, weights = fences.logs[view], fences.weights[view]
        _insert(logs, weights, fences.used, math.log(max(fences.peaks[view], TINY)), weight)
        if fences.used == _CENTROIDS:
            _merge_nearest(logs, weights)
        fences.peaks[view] = 0.0
    fences.blocks, fences.used = fences.blocks + weight, min(fences.used + 1, _CENTROIDS)
    fences.filled = 0.0
    _set_heights(fences, now)


def loosen(fences: Record, blocks: float) -> None:
    """Drop the present block, and let all before it weigh as so many at most."""
    _forget(fences, blocks / max(fences.blocks, blocks))
    for view in range(VIEWS):
        fences.peaks[view] = 0.0


def _set_heights(fences: Record, now: Moment) -> None:
    blocks, used = fences.blocks, fences.used
    rank = max(min(_QUANTILE * blocks, blocks - _PASSED_OVER), _LOWEST_QUANTILE * blocks)
    for view in range(VIEWS):
        logs, weights = fences.logs[view], fences.weights[view]
        height = _quantile(logs, weights, used, rank)
        if now.rests and has(now.rules, Rule.BURSTS):
            height = max(height, _TOP_SHARE * _quantile(logs, weights, used, _TOP * blocks))
        elif view == LONG_MEAN and blocks > _FIRM_BLOCKS and has(now.rules, Rule.DRIFT):
            height = min(height, fences.heights[view] * (1 + BLOCK * now.gap / _RISE_SECONDS))
        fences.heights[view] = min(height, HUGE)
    fences.middle = _quantile(fences.logs[SPIKE], fences.weights[SPIKE], used, blocks / 2)


def _forget(fences: Record, kept: float) -> None:
    fences.blocks *= kept
    for view in range(VIEWS):
        for place in range(fences.used):
            fences.weights[view, place] = max(fences.weights[view, place] * kept, _LEAST_WEIGHT)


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
