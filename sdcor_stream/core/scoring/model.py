"""Phase 3 of the paper: the final model, which scores rows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints, slices
from sdcor_stream.core.arithmetic.distance import Ruler, nearest_of
from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.arithmetic.missing import marginal_squared
from sdcor_stream.core.arithmetic.scaling import Scaling

# Whole percents, then finer steps in the tail, where alarms live.
PERCENTS: Floats = np.concatenate(
    [np.arange(99), 99 + np.arange(9) / 10, 99.9 + np.arange(11) / 100], dtype=np.float64
).round(2)


@dataclass(frozen=True)
class Model:
    """The final clusters (the paper's Ϝ), an alarm threshold, and the score at each percent."""

    scaling: Scaling
    clusters: list[Gaussian]
    threshold: float
    percents: Floats
    quantiles: Floats

    @cached_property
    def _ruler(self) -> Ruler:
        return Ruler.of(self.clusters)

    def at_rest(self) -> "Model":
        """The same model without the matrices that scoring caches, at a quarter of the memory."""
        return replace(self, clusters=[replace(cluster) for cluster in self.clusters])

    def score(self, rows: Floats) -> tuple[Ints, Floats]:
        """Each row's nearest cluster and its Mahalanobis distance to it (not squared).

        `rows` has shape (rows, features), in the user's units, with NaN for missing.
        """
        nearest, scores = np.empty(len(rows), np.int64), np.empty(len(rows))
        for part in slices(len(rows), rows.shape[1] // 2):
            scaled = self.scaling.apply(rows[part])
            squared = self._ruler.squared(scaled)
            if len(gappy := np.flatnonzero(np.isnan(squared[0]))):
                # A missing feature adds its expected 1, which keeps every score on one scale.
                gaps = np.isnan(scaled[gappy]).sum(axis=1)
                squared[:, gappy] = marginal_squared(scaled[gappy], self.clusters) + gaps
            nearest[part], scores[part] = nearest_of(squared)
        return nearest, scores

    def score_passed_by(self, share: float) -> float:
        """The score above which this share of the fitted rows lies."""
        return float(np.interp(100 * (1 - share), self.percents, self.quantiles))

    def percentile(self, scores: Floats) -> Floats:
        """The estimated percent of the fitted rows that score lower."""
        distinct, first = np.unique(self.quantiles, return_index=True)
        return np.interp(scores, distinct, self.percents[first], right=100.0)
