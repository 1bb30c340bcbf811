"""Many small models as one table, so that a batch with a row or two for each costs one call."""

from collections.abc import Sequence

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints, slices
from sdcor_stream.core.arithmetic.scaling import Scaling
from sdcor_stream.core.scoring.model import Model

# Beyond this, fetching a matrix for each row costs more than a call for each model.
_WIDEST_GATHERED = 16


class ModelTable:
    """Scores each row as `Model.score` would, with the model that `which` names for it."""

    def __init__(self, models: Sequence[Model]) -> None:
        self._models, self._width = models, len(models[0].scaling.centre)
        self._is_gathered = len(models) > 1 and self._width <= _WIDEST_GATHERED
        if self._is_gathered:
            clusters = [cluster for model in models for cluster in model.clusters]
            self._centres = np.array([model.scaling.centre for model in models])
            self._spreads = np.array([model.scaling.spread for model in models])
            self._counts = np.array([len(model.clusters) for model in models])
            self._firsts = np.cumsum(self._counts) - self._counts
            self._means = np.array([cluster.mean for cluster in clusters])
            self._covariances = np.array([cluster.covariance for cluster in clusters])
            self._whitener_columns = (
                np.array([c.whitener for c in clusters]).transpose(2, 0, 1).copy()
            )

    def score(self, rows: Floats, which: Ints) -> tuple[Ints, Floats]:
        """Each row's nearest cluster and its distance. A row scores the same in any batch."""
        nearest, scores = np.empty(len(rows), np.int64), np.empty(len(rows))
        if self._is_gathered:
            for part in slices(len(rows), self._width * int(self._counts.max())):
                nearest[part], scores[part] = self._gathered(rows[part], which[part])
        else:
            for model in np.unique(which).tolist():
                own = which == model
                nearest[own], scores[own] = self._models[model].score(rows[own])
        return nearest, scores

    def _gathered(self, rows: Floats, which: Ints) -> tuple[Ints, Floats]:
        scaled = Scaling(self._centres[which], self._spreads[which]).apply(rows)
        # One pair for each row and each cluster of its model.
        counts = self._counts[which]
        starts, row = np.cumsum(counts) - counts, np.repeat(np.arange(len(rows)), counts)
        number = np.arange(len(row)) - starts[row]
        cluster = self._firsts[which][row] + number
        offsets = scaled[row] - self._means[cluster]
        white = np.zeros(offsets.shape)
        for column, entries in enumerate(self._whitener_columns):
            white += entries.take(cluster, axis=0) * offsets[:, column, None]
        squared = np.square(white).sum(axis=1)
        if len(gappy := np.flatnonzero(np.isnan(squared))):
            squared[gappy] = _marginal(offsets[gappy], self._covariances[cluster[gappy]])
        least = np.minimum.reduceat(squared, starts)
        return np.maximum.reduceat(number * (squared == least[row]), starts), np.sqrt(least)


def _marginal(offsets: Floats, covariances: Floats) -> Floats:
    """The squared distance over the columns present. Each absent one adds its expected 1."""
    absent = np.isnan(offsets)
    known = np.where(absent, 0, offsets)[..., None]
    apart = np.where(absent[:, :, None] | absent[:, None, :], np.eye(absent.shape[1]), covariances)
    white = np.linalg.solve(np.linalg.cholesky(apart), known)[..., 0]
    squared: Floats = np.square(white).sum(axis=1) + absent.sum(axis=1)
    return squared
