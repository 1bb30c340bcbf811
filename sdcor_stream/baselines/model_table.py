"""Many small models as one table, so that a batch with a row or two for each costs one call."""

from collections.abc import Iterator, Sequence

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints, slices
from sdcor_stream.core.arithmetic.missing import fill_from_clusters
from sdcor_stream.core.arithmetic.scaling import Scaling
from sdcor_stream.core.scoring.model import Model
from sdcor_stream.core.scoring.reasons import Look, Reasons, explain, set_aside

# Beyond this, fetching a matrix for each row costs more than a call for each model.
_WIDEST_GATHERED = 16


class ModelTable:
    """Treats each row as the model that `which` names for it would."""

    def __init__(self, models: Sequence[Model]) -> None:
        self._models = models
        is_gathered = len(models) > 1 and len(models[0].scaling.centre) <= _WIDEST_GATHERED
        self._gathered = Gathered(models) if is_gathered else None

    def score(self, rows: Floats, which: Ints) -> tuple[Ints, Floats]:
        """Each row's nearest cluster and its distance. A row scores the same in any batch."""
        nearest, scores = np.empty(len(rows), np.int64), np.empty(len(rows))
        if gathered := self._gathered:
            for part in gathered.parts(len(rows), for_looking=False):
                nearest[part], scores[part] = gathered.score(rows[part], which[part])
        else:
            for model, own in self._each_model(which):
                nearest[own], scores[own] = model.score(rows[own])
        return nearest, scores

    def explain(self, rows: Floats, which: Ints) -> Reasons:
        """Each row's reasons."""
        reasons = Reasons.blank(len(rows))
        if gathered := self._gathered:
            for part in gathered.parts(len(rows), for_looking=True):
                reasons.put(part, gathered.explain(rows[part], which[part]))
        else:
            for model, own in self._each_model(which):
                reasons.put(own, explain(model, rows[own]))
        return reasons

    def fill(self, rows: Floats, which: Ints) -> Floats:
        """The rows, with what the nearest cluster expects in each gap."""
        filled = np.empty(rows.shape)
        if gathered := self._gathered:
            for part in gathered.parts(len(rows), for_looking=True):
                filled[part] = gathered.fill(rows[part], which[part])
        else:
            for model, own in self._each_model(which):
                scaled = model.scaling.apply(rows[own])
                filled[own] = model.scaling.undo(fill_from_clusters(scaled, model.clusters))
        return filled

    def _each_model(self, which: Ints) -> Iterator[tuple[Model, Bools]]:
        return ((self._models[number], which == number) for number in np.unique(which).tolist())


class Gathered:
    """Works on pairs: one for each row and each cluster of the model that `which` names for it."""

    def __init__(self, models: Sequence[Model]) -> None:
        clusters = [cluster for model in models for cluster in model.clusters]
        self._centres = np.array([model.scaling.centre for model in models])
        self._spreads = np.array([model.scaling.spread for model in models])
        self._counts = np.array([len(model.clusters) for model in models])
        self._firsts = np.cumsum(self._counts) - self._counts
        self._means = np.array([cluster.mean for cluster in clusters])
        self._covariances = np.array([cluster.covariance for cluster in clusters])
        self._whitener_columns = np.array([c.whitener for c in clusters]).transpose(2, 0, 1).copy()
        self._precision_diagonals = np.square(self._whitener_columns).sum(axis=2).T

    def parts(self, count: int, *, for_looking: bool) -> Iterator[slice]:
        """As many rows as may be taken at once. A look holds a matrix for each pair."""
        width = self._centres.shape[1]
        return slices(count, width * (width if for_looking else 1) * int(self._counts.max()))

    def score(self, rows: Floats, which: Ints) -> tuple[Ints, Floats]:
        """Each row's nearest cluster and its distance."""
        starts, row, number, cluster = self._pairs(which)
        scaled = self._scaling(which).apply(rows)
        offsets = scaled.take(row, axis=0) - self._means.take(cluster, axis=0)
        white = np.zeros(offsets.shape)
        for column, entries in enumerate(self._whitener_columns):
            white += entries.take(cluster, axis=0) * offsets[:, column, None]
        squared = np.square(white).sum(axis=1)
        if len(gappy := np.flatnonzero(np.isnan(squared))):
            known, covariances = _present(offsets[gappy], self._covariances[cluster[gappy]])
            white = np.linalg.solve(np.linalg.cholesky(covariances), known)[..., 0]
            # Each absent column adds its expected 1.
            squared[gappy] = np.square(white).sum(axis=1) + np.isnan(offsets[gappy]).sum(axis=1)
        least = np.minimum.reduceat(squared, starts)
        return np.maximum.reduceat(number * (squared == least[row]), starts), np.sqrt(least)

    def explain(self, rows: Floats, which: Ints) -> Reasons:
        """Each row's reasons."""
        return set_aside(rows, self._scaling(which), lambda some, at: self._look(some, which[at]))

    def fill(self, rows: Floats, which: Ints) -> Floats:
        """The rows, with what the nearest cluster expects in each gap."""
        scaling = self._scaling(which)
        return scaling.undo(self._look(scaling.apply(rows), which).filled)

    def _scaling(self, which: Ints) -> Scaling:
        return Scaling(self._centres.take(which, axis=0), self._spreads.take(which, axis=0))

    def _look(self, scaled: Floats, which: Ints) -> Look:
        starts, row, _, cluster = self._pairs(which)
        covariances = self._covariances[cluster]
        known, present = _present(scaled[row] - self._means[cluster], covariances)
        pull = np.linalg.solve(present, known)
        squared = (known * pull).sum(axis=(1, 2))
        without = squared[:, None] - pull[..., 0] ** 2 / self._precision_diagonals[cluster]
        absent, nearest = np.isnan(scaled), np.lexsort((squared, row))[starts]
        blamed = np.where(absent, np.inf, np.minimum.reduceat(without, starts)).argmin(axis=1)
        means = self._means[cluster[nearest]]
        expected = means + (covariances[nearest] @ pull[nearest])[..., 0]
        return Look(means, squared[nearest], np.where(absent, expected, scaled), blamed)

    def _pairs(self, which: Ints) -> tuple[Ints, Ints, Ints, Ints]:
        """Each row's first pair. Each pair's row, and its cluster in its model and among all."""
        counts = self._counts[which]
        starts, row = np.cumsum(counts) - counts, np.repeat(np.arange(len(which)), counts)
        number = np.arange(len(row)) - starts[row]
        return starts, row, number, self._firsts[which][row] + number


def _present(offsets: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """Offsets as columns, and their covariances, with each absent column at 0 and on its own."""
    absent = np.isnan(offsets)
    apart = np.where(absent[:, :, None] | absent[:, None, :], np.eye(absent.shape[1]), covariances)
    return np.where(absent, 0, offsets)[..., None], apart
