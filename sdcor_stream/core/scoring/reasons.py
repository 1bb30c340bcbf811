"""Why a row scores high: the few features without which it would not."""

from dataclasses import dataclass

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints, slices
from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.arithmetic.missing import expect, fill_from_clusters, marginal_squared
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
        squared = marginal_squared(scaled, model.clusters)
        whole = np.maximum(squared.min(axis=0), 1e-300)
        active = np.flatnonzero(~np.isnan(scaled).all(axis=1))
        for place in range(MOST_REASONS):
            if not len(active):
                break
            blamed, trial = _most_to_blame(scaled[active], model.clusters), scaled[active]
            trial[np.arange(len(active)), blamed] = np.nan
            left = marginal_squared(trial, model.clusters).min(axis=0) / whole[active]
            share = 1 - left - shares[active].sum(axis=1)
            counts = (share >= _LEAST_SHARE) | (place == 0)
            taken = active[counts]
            scaled[taken] = trial[counts]
            features[taken, place], shares[taken, place] = blamed[counts], share[counts]
            active = active[counts & (left > 1 - _ENOUGH_EXPLAINED)]
        # With every feature set aside, nothing tells the clusters apart but the row as it was.
        for row in np.flatnonzero(np.isnan(scaled).all(axis=1)):
            scaled[row] = model.clusters[squared[:, row].argmin()].mean
        expected = model.scaling.undo(fill_from_clusters(scaled, model.clusters))
        reasons.expected[part] = np.take_along_axis(expected, features, axis=1)
    return reasons


def _most_to_blame(rows: Floats, clusters: list[Gaussian]) -> Ints:
    remainder = np.full(rows.shape, np.inf)
    for cluster in clusters:
        offset = expect(rows, cluster) - cluster.mean
        pull = offset @ cluster.precision
        squared = np.einsum("np,np->n", offset, pull)[:, None]
        np.minimum(remainder, squared - pull**2 / np.diag(cluster.precision), out=remainder)
    remainder[np.isnan(rows)] = np.inf
    blamed: Ints = remainder.argmin(axis=1)
    return blamed
