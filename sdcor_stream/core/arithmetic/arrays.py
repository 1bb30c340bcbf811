"""Array types, slicing that keeps temporaries small, and grouping rows by label."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Hashes: TypeAlias = NDArray[np.uint64]

_CACHED_CELLS = 65_536
_LEAST_SLICE = 256


def slices(count: int, width: int) -> Iterator[slice]:
    """Cut `count` rows so that a temporary of `width` cells a row stays in the CPU's cache."""
    step = max(_LEAST_SLICE, _CACHED_CELLS // max(width, 1))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def groups_of(labels: Ints) -> list[Ints]:
    """The row indexes of each label that occurs. Negative labels belong to no group."""
    return [np.flatnonzero(labels == label) for label in np.unique(labels[labels >= 0])]


def order_of(codes: Ints) -> Ints:
    """The row indexes sorted by code. The sort is stable."""
    # numpy has a radix sort, several times as fast, for the smallest integers alone.
    small = codes.astype(np.int16)
    return np.argsort(small if np.array_equal(small, codes) else codes, kind="stable")
