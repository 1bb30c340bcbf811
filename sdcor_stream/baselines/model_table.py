"""Many small models as one table, so that a batch with a row or two for each costs one call."""

from collections.abc import Iterator, Sequence

import numpy as np

from sdcor_stream.baselines.gathered import Gathered
from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints
from sdcor_stream.core.arithmetic.missing import fill_from_clusters
from sdcor_stream.core.scoring.model import Model
from sdcor_stream.core.scoring.reasons import Reasons, explain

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
