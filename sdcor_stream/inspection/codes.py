"""Arithmetic on codes: arrays that give each record's group as a number from 0."""

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints, order_of


def count(codes: Ints) -> int:
    """The number of groups."""
    return int(np.count_nonzero(np.bincount(codes)))


def crossed(codes: Ints, values: Ints | Floats) -> Ints:
    """New codes for each combination of a group and a value."""
    inner = np.unique(values, return_inverse=True)[1]
    return np.unique(codes * len(codes) + inner, return_inverse=True)[1]


def pairs(codes: Ints) -> int:
    """How many pairs of records share a group."""
    sizes = np.bincount(codes)
    return int(sizes @ (sizes - 1)) // 2


def neighbours(codes: Ints, lag: int = 1) -> tuple[Ints, Ints]:
    """Index pairs: records, and for each the one that comes `lag` later in its group."""
    order = order_of(codes)
    earlier, later = order[:-lag], order[lag:]
    together = codes[earlier] == codes[later]
    return earlier[together], later[together]


def centred(values: Floats, codes: Ints) -> Floats:
    """Each value less its group's mean."""
    means: Floats = np.bincount(codes, values) / np.maximum(np.bincount(codes), 1)
    return values - means[codes]
