"""RetSetClust (Algorithm 6): new miniclusters from the rows that no minicluster absorbed."""

from collections.abc import Sequence

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.core.arithmetic.dbscan import DensityTree
from sdcor_stream.core.arithmetic.distance import Ruler
from sdcor_stream.core.arithmetic.gaussian import Gaussian, Moments, rank
from sdcor_stream.core.arithmetic.kmeans import kmeans
from sdcor_stream.core.miniclusters.minicluster import Minicluster

_MOST_PIECES = 6


def cluster_retained(
    retained: Floats,
    initial: Sequence[Minicluster],
    eps: float,
    min_pts: int,
    rng: np.random.Generator,
) -> list[Ints]:
    """The row indexes of each regular minicluster in the retained set (the paper's ℜ)."""
    if len(retained) < min_pts:
        return []
    found = []
    for group in DensityTree(retained, min_pts).clusters(eps):
        rows = retained[group]
        nearest, _ = Ruler.of([m.gaussian for m in initial]).nearest(rows.mean(axis=0)[None])
        reference = initial[nearest[0]]
        if _is_singular(rows, reference):
            continue
        if _is_compact(rows, reference):
            found.append(group)
        else:
            found += [group[piece] for piece in _split(rows, reference, eps, min_pts, rng)]
    return found


def _split(
    rows: Floats, reference: Minicluster, eps: float, min_pts: int, rng: np.random.Generator
) -> list[Ints]:
    """The fewest K-means pieces that are all regular, or none."""
    for count in range(2, min(len(rows) // (rows.shape[1] + 1), _MOST_PIECES) + 1):
        pieces = kmeans(rows, count, rng)
        parts = [rows[piece] for piece in pieces]
        regular = all(not _is_singular(p, reference) and _is_compact(p, reference) for p in parts)
        if regular and all(is_coherent(part, eps, min_pts) for part in parts):
            return pieces
    return []


def _is_singular(rows: Floats, reference: Minicluster) -> bool:
    """SingCheck: whether the rank is below the initial cluster's, which may lack some too."""
    return len(rows) <= rows.shape[1] or rank(Moments.of(rows)) < rank(reference.moments)


def _is_compact(rows: Floats, reference: Minicluster) -> bool:
    """Whether the determinant is within the limit (δ): that of the nearest initial cluster."""
    return Gaussian.of(rows).log_determinant <= reference.gaussian.log_determinant


def is_coherent(rows: Floats, eps: float, min_pts: int) -> bool:
    """CohrCheck: whether DBSCAN finds at most one cluster. Noise is allowed."""
    return len(DensityTree(rows, min_pts).clusters(eps)) <= 1
