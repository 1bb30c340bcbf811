"""Why a row scores high: the few features without which it would not."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints, slices
from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.arithmetic.missing import expect, squared_distances
from sdcor_stream.core.scoring.model import Model

MOST_REASONS = 3
_ENOUGH_EXPLAINED = 0.8
_LEAST_SHARE = 0.05


@dataclass(frozen=True)
class Reasons:
    """Arrays of shape (rows, MOST_REASONS). A feature of -1 marks an unused place."""

    features: Ints
    expected: Floats
    shares: Floats


def explain(model: Model, rows: Floats) -> Reasons:
    """Set aside, one by one, the feature whose absence lowers the score most.

    A share is the part of the squared distance that went with the feature. All clusters are tried
    at each step, as a bad value can carry a row nearer to a cluster that is not its own.
    """
    shape = len(rows), MOST_REASONS
    reasons = Reasons(np.full(shape, -1), np.zeros(shape), np.zeros(shape))
    for part in slices(len(rows), rows.shape[1]):
        scaled = model.scaling.apply(rows[part])
        features, shares = reasons.features[part], reasons.shares[part]
        first = _look(scaled, model.clusters)
        whole, expected = np.maximum(first.squared, 1e-300), first.filled
        active = np.flatnonzero(~np.isnan(scaled).all(axis=1))
        blamed = first.blamed[active]
        for place in range(MOST_REASONS):
            if not len(active):
                break
            trial = scaled[active]
            trial[np.arange(len(active)), blamed] = np.nan
            without = _look(trial, model.clusters)
            left = without.squared / whole[active]
            share = 1 - left - shares[active].sum(axis=1)
            counts = (share >= _LEAST_SHARE) | (place == 0)
            taken = active[counts]
            scaled[taken], expected[taken] = trial[counts], without.filled[counts]
            features[taken, place], shares[taken, place] = blamed[counts], share[counts]
            goes_on = counts & (left > 1 - _ENOUGH_EXPLAINED)
            active, blamed = active[goes_on], without.blamed[goes_on]
        # With every feature set aside, nothing tells the clusters apart but the row as it was.
        for row in np.flatnonzero(np.isnan(scaled).all(axis=1)):
            expected[row] = model.clusters[first.nearest[row]].mean
        reasons.expected[part] = np.take_along_axis(model.scaling.undo(expected), features, axis=1)
    return reasons


class _Look(NamedTuple):
    """Each row by its nearest cluster, and the feature whose absence would help it most."""

    nearest: Ints
    squared: Floats
    filled: Floats
    blamed: Ints


def _look(rows: Floats, clusters: list[Gaussian]) -> _Look:
    nearest, least, best = np.zeros(len(rows), np.int64), np.full(len(rows), np.inf), rows.copy()
    remainder = np.full(rows.shape, np.inf)
    for number, (cluster, filled) in enumerate(zip(clusters, expect(rows, clusters), strict=True)):
        squared = squared_distances(filled, cluster)
        nearer = squared < least
        nearest[nearer], least[nearer], best[nearer] = number, squared[nearer], filled[nearer]
        offset = filled - cluster.mean
        pull = offset @ cluster.precision
        whole = np.einsum("np,np->n", offset, pull)[:, None]
        np.minimum(remainder, whole - pull**2 / np.diag(cluster.precision), out=remainder)
    remainder[np.isnan(rows)] = np.inf
    return _Look(nearest, least, best, remainder.argmin(axis=1))
