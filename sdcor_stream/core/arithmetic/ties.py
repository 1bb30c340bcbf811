"""Ties: a value that most rows share, such as no rain, and the departures from it."""

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats

_TIED_SHARE = 0.5
_LEVEL_RATIO = 1.5


def is_tied(rows: Floats) -> Bools:
    """For each feature, whether most rows share one value."""
    tied: Bools = (rows == _middle(rows)).mean(axis=0) > _TIED_SHARE
    return tied


def departures(column: Floats) -> Floats:
    """Each value minus the feature's tied value. It is 0 for a gap, or if there is no tie."""
    values = column[~np.isnan(column)]
    if not len(values) or not is_tied(values[:, None])[0]:
        return np.zeros(len(column))
    return np.nan_to_num(column - _middle(values))


def is_one_level(sizes: Floats) -> bool:
    """Whether departures are all of about one size, as those of a flag or a pump are."""
    small, large = np.quantile(sizes, [0.1, 0.9])
    return bool(large < _LEVEL_RATIO * small)


def _middle(rows: Floats) -> Floats:
    middle: Floats = np.partition(rows, len(rows) // 2, axis=0)[len(rows) // 2]
    return middle
