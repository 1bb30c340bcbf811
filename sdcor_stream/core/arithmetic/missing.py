"""Rows with missing values (NaN)."""

from collections.abc import Sequence

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints, groups_of, slices
from sdcor_stream.core.arithmetic.distance import transformed
from sdcor_stream.core.arithmetic.gaussian import Gaussian

_SOLVED_CELLS = 500_000


def expect(rows: Floats, gaussian: Gaussian, rng: np.random.Generator | None = None) -> Floats:
    """Fill each gap with its expected value given the features present, or with a random draw.

    The distance of a row filled with expected values is its distance under the Gaussian's
    marginal over the features present.
    """
    absent = np.isnan(rows)
    if not absent.any():
        return rows
    filled = np.where(absent, gaussian.mean, rows)
    pull = transformed(filled - gaussian.mean, gaussian.precision)
    gaps = absent.sum(axis=1)
    for alike in groups_of(gaps - 1):
        width = int(gaps[alike[0]])
        for group in np.array_split(
            alike, min(len(alike), 1 + len(alike) * width**2 // _SOLVED_CELLS)
        ):
            columns = np.nonzero(absent[group])[1].reshape(-1, width)
            patterns, pattern = _distinct(columns, rows.shape[1])
            doubt = np.linalg.inv(gaussian.precision[patterns[:, :, None], patterns[:, None, :]])
            cells = group[:, None], columns
            filled[cells] -= np.einsum("nij,nj->ni", doubt[pattern], pull[cells])
            if rng is not None:
                noise = rng.standard_normal(columns.shape)
                filled[cells] += np.einsum("nij,nj->ni", np.linalg.cholesky(doubt)[pattern], noise)
    return filled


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
    whitened = (transformed(expect(rows, g) - g.mean, g.whitener) for g in gaussians)
    return np.array([np.einsum("np,np->n", white, white) for white in whitened])


def fill_from_clusters(
    rows: Floats, gaussians: Sequence[Gaussian], rng: np.random.Generator | None = None
) -> Floats:
    """Fill gaps from each row's nearest cluster. Fitting passes `rng`, to keep the variance."""
    if not np.isnan(rows).any():
        return rows
    gappy = np.flatnonzero(np.isnan(rows).any(axis=1))
    nearest = marginal_squared(rows[gappy], gaussians).argmin(axis=0)
    filled = rows.copy()
    for group in groups_of(nearest):
        filled[gappy[group]] = expect(rows[gappy[group]], gaussians[nearest[group[0]]], rng)
    return filled


def fill_from_neighbours(sample: Floats) -> Floats:
    """Fill a scaled sample's gaps, before any cluster exists, from the nearest row with a value."""
    absent = np.isnan(sample)
    if not absent.any():
        return sample
    present = 1.0 - absent
    known = np.where(absent, 0.0, sample)
    squares = known**2
    filled = known.copy()
    gappy = np.flatnonzero(absent.any(axis=1))
    for part in slices(len(gappy), len(sample)):
        rows = gappy[part]
        apart = squares[rows] @ present.T + present[rows] @ squares.T - 2 * known[rows] @ known.T
        # A feature that only one of two rows has counts as a difference of one spread.
        apart += present[rows] @ absent.T
        for column in np.flatnonzero(absent[rows].any(axis=0) & ~absent.all(axis=0)):
            takers, donors = absent[rows, column], np.flatnonzero(~absent[:, column])
            nearest = donors[apart[takers][:, donors].argmin(axis=1)]
            filled[rows[takers], column] = known[nearest, column]
    return filled
