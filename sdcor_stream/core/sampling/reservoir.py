"""A uniform sample: the rows with the smallest hashes of (seed, partition, offset).

It does not depend on arrival order, merges across workers, and tells which rows it wants before
they are decoded.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdcor_stream.core.arithmetic.arrays import Hashes, Ints

SAMPLE_ROWS = 3_000
# DBSCAN's time grows with the square of the sample, so a sampling rate is held to this.
MOST_SAMPLE_ROWS = 20_000
_LEAST_SAMPLE_ROWS = 50


def sample_capacity(rate: float | None) -> int:
    """How many rows to gather for the bootstrap, before the source's size is known."""
    return SAMPLE_ROWS if rate is None else MOST_SAMPLE_ROWS


def sample_size(rate: float | None, total: int) -> int:
    """How many of `total` rows the bootstrap uses (the paper's η·n)."""
    if rate is None:
        return SAMPLE_ROWS
    return min(max(round(rate * total), _LEAST_SAMPLE_ROWS), MOST_SAMPLE_ROWS)


def row_hashes(seed: int, partition: int, offsets: Ints) -> Hashes:
    """One well-mixed hash for each offset."""
    stream = np.random.SeedSequence([seed, partition]).generate_state(1, np.uint64)
    # SplitMix64's output function.
    mixed: Hashes = offsets.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + stream
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


class Reservoir:
    """Keeps the `capacity` rows with the smallest hashes."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self._hashes: Hashes = np.empty(0, np.uint64)
        self._rows: NDArray[Any] = np.empty(0)

    def __len__(self) -> int:
        return len(self._hashes)

    def wanted(self, hashes: Hashes) -> Ints:
        """Indexes of the hashes that could enter, so that no other row needs decoding."""
        if len(self) < self.capacity:
            return np.sort(np.argsort(hashes)[: self.capacity])
        return np.flatnonzero(hashes < self._hashes.max())

    def add(self, hashes: Hashes, rows: NDArray[Any]) -> None:
        """Offer rows, one for each hash."""
        wanted = self.wanted(hashes)
        hashes, rows = hashes[wanted], rows[wanted]
        room = self.capacity - len(self)
        if room and len(wanted):
            self._rows = np.concatenate([self._rows, rows[:room]]) if len(self) else rows[:room]
            self._hashes = np.concatenate([self._hashes, hashes[:room]])
        hashes, rows = hashes[room:], rows[room:]
        if len(hashes):
            ranked = np.argpartition(np.concatenate([self._hashes, hashes]), self.capacity)
            kept, lost = ranked[: self.capacity], ranked[self.capacity :]
            entering, leaving = kept[kept >= len(self)] - len(self), lost[lost < len(self)]
            self._hashes[leaving], self._rows[leaving] = hashes[entering], rows[entering]

    def merge(self, other: "Reservoir") -> None:
        """Merge in a reservoir drawn from other rows."""
        self.add(other._hashes, other._rows)

    def rows(self) -> NDArray[Any]:
        """The sample in hash order, so that any prefix of it is a uniform sample too."""
        return self._rows[np.argsort(self._hashes)]
