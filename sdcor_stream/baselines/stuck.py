"""Stuck values: how often a field may repeat itself."""

import numpy as np

from sdcor_stream.baselines.stretches import MOST_EPISODE_SHARE
from sdcor_stream.core.arithmetic.arrays import Floats

_LEAST_REPEATS = 12
_MARGIN = 4
# So many of the longest standstills may be faults themselves.
_SUSPECT_STANDSTILLS = 2
_LEAST_MOVING_SHARE = 0.5
# A field that has stood still for so long more often than that is one that rests.
_REST_REPEATS = 100


def most_repeats(values: Floats, repeats: Floats) -> float:
    """The limit for one field, from its sample in order. One that normally rests has none."""
    values, repeats = values[~np.isnan(repeats)], repeats[~np.isnan(repeats)]
    if not (repeats == 0).any():
        return np.inf
    is_first = np.append(True, (values[1:] != values[:-1]) | (repeats[1:] <= repeats[:-1]))
    lengths = np.sort(np.maximum.reduceat(repeats, np.flatnonzero(is_first)))
    longest = lengths[max(len(lengths) - 1 - _SUSPECT_STANDSTILLS, 0)]
    if longest >= _REST_REPEATS:
        return np.inf
    limit = max(_LEAST_REPEATS, _MARGIN * (longest + 1))
    moves = np.mean(repeats[repeats <= limit] == 0) >= _LEAST_MOVING_SHARE
    return float(limit) if moves and np.mean(repeats > limit) <= MOST_EPISODE_SHARE else np.inf
