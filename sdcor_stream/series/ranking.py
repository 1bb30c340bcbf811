"""Where a score ranks among its series' earlier scores, from a histogram of those."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints, order_of

# The upper edges of the bins, in score / threshold. They are finest where normal scores end.
_EDGES: Floats = np.concatenate([np.linspace(0, 1.2, 25)[1:], [1.4, 1.7, 2, 3, 5, 10, 30, 100]])
BINS = len(_EDGES)


@dataclass(frozen=True)
class EarlierScores:
    """For each row and edge, how many earlier rows of its series scored up to that edge.

    That is `_carried[_series, edge] + _running[edge, _places]`, which is worked out where needed.
    """

    _carried: Floats
    _series: Ints
    _running: NDArray[np.int32]
    _places: Ints

    @classmethod
    def counted(cls, histograms: Floats, which: Ints, ratios: Floats, learns: Bools) -> Self:
        """`histograms` has each series' counts, and takes in the rows that are marked to learn."""
        order, count = order_of(which + 1), len(which)
        which, places = which[order], np.empty(count, np.int64)
        places[order] = np.arange(count)
        running = np.zeros((BINS, count + 1), np.int32)
        running[:, 1:] = np.where(learns, ratios, np.inf)[order] <= _EDGES[:, None]
        np.cumsum(running, axis=1, out=running)
        is_first = np.diff(which, prepend=-2) != 0
        firsts = np.flatnonzero(is_first)
        series, ends = which[firsts], np.append(firsts, count)[1:]
        carried, known = -running[:, firsts].T.astype(np.float64), series >= 0
        carried[known] += histograms[series[known]]
        histograms[series[known]] = (carried + running[:, ends].T)[known]
        return cls(carried, (np.cumsum(is_first) - 1)[places], running, places)

    def take(self, rows: Ints) -> Self:
        """Those of some rows."""
        return replace(self, _series=self._series[rows], _places=self._places[rows])

    def percentiles(self, ratios: Floats) -> Floats:
        """The estimated percent of each row's earlier rows that scored lower."""
        bins = np.minimum(np.searchsorted(_EDGES, ratios), BINS - 1)
        low, below, inside = self._in_bins(bins)
        within = np.minimum((ratios - low) / (_EDGES[bins] - low), 1) * inside
        percents: Floats = 100 * (below + within) / np.maximum(self._up_to(-1), 1)
        return percents

    def ratios_passed_by(self, share: float) -> Floats:
        """The ratio that a share of each row's earlier rows passed, or infinity if too few."""
        wanted = (1 - share) * (total := self._up_to(-1))
        bins = np.sum([self._up_to(edge) < wanted for edge in range(BINS)], axis=0)
        low, below, inside = self._in_bins(bins)
        part = (wanted - below) / np.maximum(inside, 1)
        return np.where(share * total >= 1, low + part * (_EDGES[bins] - low), np.inf)

    def _in_bins(self, bins: Ints) -> tuple[Floats, Floats, Floats]:
        """Each bin's lower edge, and the counts below and inside it."""
        low, below = (np.where(bins > 0, x, 0) for x in (_EDGES[bins - 1], self._up_to(bins - 1)))
        return low, below, self._up_to(bins) - below

    def _up_to(self, edges: Ints | int) -> Floats:
        counts: Floats = self._carried[self._series, edges] + self._running[edges, self._places]
        return counts
