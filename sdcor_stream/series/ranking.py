"""Where a score ranks among its series' earlier scores, from a histogram of those."""

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints, order_of

# The upper edges of the bins, in score / threshold. They are finest where normal scores end.
_EDGES: Floats = np.concatenate([np.linspace(0, 1.2, 25)[1:], [1.4, 1.7, 2, 3, 5, 10, 30, 100]])
BINS = len(_EDGES)


def earlier_counts(histograms: Floats, which: Ints, ratios: Floats, learns: Bools) -> Floats:
    """For each row and edge, how many earlier rows of its series scored up to that edge.

    `histograms` has these counts for each series, and takes in the rows that are marked to learn.
    """
    if not learns.any():
        return histograms[which]
    order = order_of(which)
    which, own = which[order], (ratios[order, None] <= _EDGES) & learns[order, None]
    is_first = np.append(True, np.diff(which) != 0)
    after = np.cumsum(own, axis=0, dtype=np.int32)
    before, firsts = after - own, np.flatnonzero(is_first)
    carried = histograms[which[firsts]] - before[firsts]
    counts = np.empty(own.shape)
    counts[order] = before + carried[np.cumsum(is_first) - 1]
    histograms[which[firsts]] = carried + after[np.append(firsts[1:], len(which)) - 1]
    return counts


def percentiles(counts: Floats, ratios: Floats) -> Floats:
    """The estimated percent of each row's earlier rows that scored lower."""
    rows, bins = np.arange(len(ratios)), np.minimum(np.searchsorted(_EDGES, ratios), BINS - 1)
    low, below = (
        np.where(bins > 0, each, 0) for each in (_EDGES[bins - 1], counts[rows, bins - 1])
    )
    within = np.minimum((ratios - low) / (_EDGES[bins] - low), 1) * (counts[rows, bins] - below)
    percents: Floats = 100 * (below + within) / np.maximum(counts[:, -1], 1)
    return percents


def ratios_passed_by(counts: Floats, share: float) -> Floats:
    """The ratio that a share of each row's earlier rows passed, or infinity if they are too few."""
    rows, wanted = np.arange(len(counts)), (1 - share) * counts[:, -1]
    bins = (counts < wanted[:, None]).sum(axis=1)
    low, below = (
        np.where(bins > 0, each, 0) for each in (_EDGES[bins - 1], counts[rows, bins - 1])
    )
    part = (wanted - below) / np.maximum(counts[rows, bins] - below, 1)
    return np.where(share * counts[:, -1] >= 1, low + part * (_EDGES[bins] - low), np.inf)
