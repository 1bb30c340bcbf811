"""Explaining a score: the few features that account for most of a row's distance."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints, slices
from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.arithmetic.missing import expect, squared_distances
from sdcor_stream.core.arithmetic.scaling import Scaling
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

    @classmethod
    def blank(cls, rows: int) -> "Reasons":
        """Reasons for this many rows, with every place unused."""
        shape = rows, MOST_REASONS
        return cls(np.full(shape, -1), np.zeros(shape), np.zeros(shape))

    def put(self, rows: slice | Bools, found: "Reasons") -> None:
        """Copy `found` into these rows."""
        self.features[rows], self.shares[rows] = found.features, found.shares
        self.expected[rows] = found.expected


class Look(NamedTuple):
    """Each row's nearest mean, squared distance, imputed values, and most deviant feature."""

    means: Floats
    squared: Floats
    filled: Floats
    blamed: Ints


# From scaled rows, and their places among all the rows that are explained.
Looking: TypeAlias = Callable[[Floats, Ints], Look]


def explain(model: Model, rows: Floats) -> Reasons:
    """The reasons for rows that one model has scored."""
    reasons = Reasons.blank(len(rows))
    for part in slices(len(rows), rows.shape[1]):
        found = set_aside(rows[part], model.scaling, lambda some, _: _look(some, model.clusters))
        reasons.put(part, found)
    return reasons


def set_aside(rows: Floats, scaling: Scaling, look: Looking) -> Reasons:
    """Find reasons by masking, one by one, the feature whose absence lowers the score most.

    A share is the part of the squared distance that went with the feature. All clusters are tried
    at each step, as a bad value can carry a row nearer to a cluster that is not its own.
    """
    scaled, reasons = scaling.apply(rows), Reasons.blank(len(rows))
    features, shares = reasons.features, reasons.shares
    first = look(scaled, np.arange(len(rows)))
    whole, expected = np.maximum(first.squared, 1e-300), first.filled
    active = np.flatnonzero(~np.isnan(scaled).all(axis=1))
    blamed = first.blamed[active]
    for place in range(MOST_REASONS):
        if not len(active):
            break
        trial = scaled[active]
        trial[np.arange(len(active)), blamed] = np.nan
        without = look(trial, active)
        left = without.squared / whole[active]
        share = 1 - left - shares[active].sum(axis=1)
        counts = (share >= _LEAST_SHARE) | (place == 0)
        taken = active[counts]
        scaled[taken], expected[taken] = trial[counts], without.filled[counts]
        features[taken, place], shares[taken, place] = blamed[counts], share[counts]
        goes_on = counts & (left > 1 - _ENOUGH_EXPLAINED)
        active, blamed = active[goes_on], without.blamed[goes_on]
    # With every feature set aside, nothing tells the clusters apart but the row as it was.
    expected = np.where(np.isnan(scaled).all(axis=1, keepdims=True), first.means, expected)
    return Reasons(features, np.take_along_axis(scaling.undo(expected), features, axis=1), shares)


def _look(rows: Floats, clusters: list[Gaussian]) -> Look:
    means, least, best = np.zeros(rows.shape), np.full(len(rows), np.inf), rows.copy()
    remainder = np.full(rows.shape, np.inf)
    for cluster, filled in zip(clusters, expect(rows, clusters), strict=True):
        squared = squared_distances(filled, cluster)
        nearer = squared < least
        means[nearer], least[nearer], best[nearer] = cluster.mean, squared[nearer], filled[nearer]
        offset = filled - cluster.mean
        slope = offset @ cluster.precision
        whole = np.einsum("np,np->n", offset, slope)[:, None]
        np.minimum(remainder, whole - slope**2 / np.diag(cluster.precision), out=remainder)
    remainder[np.isnan(rows)] = np.inf
    return Look(means, least, best, remainder.argmin(axis=1))
