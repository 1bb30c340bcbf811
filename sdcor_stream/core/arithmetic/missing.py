"""Imputation and marginal distances for rows with missing values (gaps, held as NaN)."""

from collections.abc import Iterator, Sequence
from itertools import repeat

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints, groups_of, slices
from sdcor_stream.core.arithmetic.distance import transformed
from sdcor_stream.core.arithmetic.gaussian import Gaussian

_SOLVED_CELLS = 500_000
_TIE_BREAK = 1e-6


def expect(
    rows: Floats, gaussians: Sequence[Gaussian], rng: np.random.Generator | None = None
) -> Iterator[Floats]:
    """For each Gaussian, the rows with each gap filled by its expected value, or by a draw.

    The distance of a row filled with expected values is its distance under the Gaussian's
    marginal over the features present.
    """
    absent = np.isnan(rows)
    if not absent.any():
        yield from repeat(rows, len(gaussians))
        return
    gaps = list(_gaps(absent))
    for gaussian in gaussians:
        filled = np.where(absent, gaussian.mean, rows)
        slope = transformed(filled - gaussian.mean, gaussian.precision)
        for cells, patterns, pattern in gaps:
            cov = np.linalg.inv(gaussian.precision[patterns[:, :, None], patterns[:, None, :]])
            filled[cells] -= np.einsum("nij,nj->ni", cov[pattern], slope[cells])
            if rng is not None:
                noise = rng.standard_normal(cells[1].shape)
                filled[cells] += np.einsum("nij,nj->ni", np.linalg.cholesky(cov)[pattern], noise)
        yield filled


def _gaps(absent: Bools) -> Iterator[tuple[tuple[Ints, Ints], Ints, Ints]]:
    """Group rows by number of gaps. Yields the cells, the distinct patterns, and each row's."""
    counts = absent.sum(axis=1)
    for alike in groups_of(counts - 1):
        width = int(counts[alike[0]])
        step = max(_SOLVED_CELLS // width**2, 1)
        for group in (alike[start : start + step] for start in range(0, len(alike), step)):
            columns = np.nonzero(absent[group])[1].reshape(-1, width)
            yield (group[:, None], columns), *_distinct(columns, absent.shape[1])


def _distinct(columns: Ints, features: int) -> tuple[Ints, Ints]:
    """The distinct rows of `columns`, and each row's place among them."""
    if features ** columns.shape[1] >= 2**63:
        return np.unique(columns, axis=0, return_inverse=True)
    # Sorting one number for each row is many times quicker than sorting rows.
    codes = columns @ features ** np.arange(columns.shape[1])
    _, first, place = np.unique(codes, return_index=True, return_inverse=True)
    return columns[first], place


def marginal_squared(rows: Floats, gaussians: Sequence[Gaussian]) -> Floats:
    """Squared distances over the features present, of shape (clusters, rows)."""
    return np.array(list(map(squared_distances, expect(rows, gaussians), gaussians)))


def squared_distances(filled: Floats, gaussian: Gaussian) -> Floats:
    """The squared Mahalanobis distances of rows that `expect` has filled."""
    white = transformed(filled - gaussian.mean, gaussian.whitener)
    squared: Floats = np.einsum("np,np->n", white, white)
    return squared


def fill_from_clusters(rows: Floats, gaussians: Sequence[Gaussian]) -> Floats:
    """Fill gaps with what each row's nearest cluster expects."""
    if not np.isnan(rows).any():
        return rows
    gappy = np.flatnonzero(np.isnan(rows).any(axis=1))
    return _filled(rows, gappy, marginal_squared(rows[gappy], gaussians), gaussians, None)


def draw_from_clusters(
    rows: Floats, gaussians: Sequence[Gaussian], sizes: Floats, rng: np.random.Generator
) -> Floats:
    """Fill gaps for fitting: draw a cluster by its size and nearness, then values from it.

    So a gap adds to no cluster's share or variance. The nearest cluster would not do: one made of
    faults in a field is as near as any to the rows that lack that field.
    """
    if not np.isnan(rows).any():
        return rows
    gappy = np.flatnonzero(np.isnan(rows).any(axis=1))
    costs = np.zeros((len(gaussians), len(gappy)))
    if len(gaussians) > 1:
        log_weights = np.log(sizes)[:, None] + rng.gumbel(size=costs.shape)
        costs = marginal_squared(rows[gappy], gaussians) - 2 * log_weights
    return _filled(rows, gappy, costs, gaussians, rng)


def _filled(
    rows: Floats,
    gappy: Ints,
    costs: Floats,
    gaussians: Sequence[Gaussian],
    rng: np.random.Generator | None,
) -> Floats:
    filled, chosen = rows.copy(), costs.argmin(axis=0)
    for group in groups_of(chosen):
        [filled[gappy[group]]] = expect(rows[gappy[group]], [gaussians[chosen[group[0]]]], rng)
    return filled


def fill_from_neighbours(sample: Floats, may_give: Bools | None = None) -> Floats:
    """Impute each gap in a scaled sample from the nearest row whose value `may_give` allows."""
    absent = np.isnan(sample)
    if not absent.any():
        return sample
    gives = ~absent if may_give is None else may_give
    present = 1.0 - absent
    known = np.where(absent, 0.0, sample)
    squares = known**2
    filled = known.copy()
    gappy = np.flatnonzero(absent.any(axis=1))
    # Rows that share no feature are all equally near, and must not all copy the same one.
    jitter = sliding_window_view(
        _TIE_BREAK * np.random.default_rng(0).random(2 * len(sample)), len(sample)
    )
    for part in slices(len(gappy), len(sample)):
        rows = gappy[part]
        apart = squares[rows] @ present.T + present[rows] @ squares.T - 2 * known[rows] @ known.T
        # A feature that only one of two rows has counts as a difference of one spread.
        apart += present[rows] @ absent.T + jitter[rows]
        for column in np.flatnonzero(absent[rows].any(axis=0) & gives.any(axis=0)):
            takers, donors = absent[rows, column], np.flatnonzero(gives[:, column])
            nearest = donors[apart[takers][:, donors].argmin(axis=1)]
            filled[rows[takers], column] = known[nearest, column]
    return filled
