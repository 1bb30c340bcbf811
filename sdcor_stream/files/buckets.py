"""Numbered buckets in a temporary file, for sorting more than the memory holds."""

import os
import pickle
import tempfile
import weakref
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Ints

Part = TypeVar("Part")


class Buckets(Generic[Part]):
    """Parts of batches, each in a bucket. The file has no name, and goes with this object."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="sdcor-")  # noqa: SIM115 - closed below
        weakref.finalize(self, self._file.close)
        self._starts: dict[int, array[int]] = defaultdict(lambda: array("q"))

    def deal(self, numbers: Ints, take: Callable[[Ints], Part]) -> None:
        """Put each row of a batch in the bucket of its number. `take` gives some of the rows."""
        order = np.argsort(numbers, kind="stable")
        for rows in filter(len, np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)):
            self._starts[int(numbers[rows[0]])].append(self._file.seek(0, os.SEEK_END))
            pickle.dump(take(rows), self._file, pickle.HIGHEST_PROTOCOL)

    def numbers(self) -> list[int]:
        """Those of the buckets that hold anything, rising."""
        return sorted(self._starts)

    def parts(self, number: int) -> Iterator[Part]:
        """A bucket's parts, in the order in which they came."""
        for start in self._starts[number]:
            self._file.seek(start)
            yield pickle.load(self._file)
