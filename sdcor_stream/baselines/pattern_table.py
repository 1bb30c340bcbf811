"""Patterns that have the same fields, as tables. `which` names each row's pattern."""

from collections.abc import Sequence

import numpy as np

from sdcor_stream.baselines.baseline import Pattern
from sdcor_stream.baselines.model_table import ModelTable
from sdcor_stream.baselines.thresholds import bounded, tempered
from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints


class PatternTable:
    """The patterns are of one `Pattern.kind`."""

    def __init__(self, patterns: Sequence[Pattern]) -> None:
        self.models = ModelTable([each.model for each in patterns])
        outlines = [each.outline for each in patterns if each.outline]
        self.outlines = ModelTable([each.model for each in outlines]) if outlines else None
        self.weights = np.array([each.cluster_weight for each in outlines])
        self._tails = np.array([each.tail for each in patterns])
        self._is_bounded = patterns[0].is_bounded
        self._percents = patterns[0].model.percents
        self._quantiles = np.array([each.model.quantiles for each in patterns])

    def score(
        self, rows: Floats, which: Ints, clustered: Bools | slice = slice(None)
    ) -> tuple[Ints, Floats]:
        """Each row's nearest cluster and its score. The clusters see the `clustered` columns."""
        clusters, distances = self.models.score(rows[:, clustered], which)
        if self.outlines:
            around = self.outlines.score(rows, which)[1]
            distances = np.maximum(around, self.weights[which] * distances)
        thresholds, powers = self._tails[which].T
        scores = tempered(distances, thresholds, powers)
        return clusters, bounded(scores, thresholds) if self._is_bounded else scores

    def percentile(self, scores: Floats, which: Ints) -> Floats:
        """The estimated percent of a pattern's sample that scores lower."""
        quantiles, last = self._quantiles.ravel(), len(self._percents) - 1
        # A binary search in each row's own quantiles, for the last that is below its score.
        start, low = which * (last + 1), np.zeros(len(scores), np.int64)
        for bit in reversed(range(last.bit_length())):
            probe = np.minimum(low + (1 << bit), last - 1)
            low = np.where(quantiles[start + probe] < scores, probe, low)
        below, above = quantiles[start + low], quantiles[start + low + 1]
        between = np.clip(scores, below, above) - below
        share = np.divide(between, above - below, out=1.0 * (scores > above), where=above > below)
        percents: Floats = self._percents[low] + share * np.diff(self._percents)[low]
        return percents

    def blame(self, rows: Floats, which: Ints) -> tuple[Floats, Floats]:
        """What `blame` gives, by the model that gave each row its score."""
        if not self.outlines:
            return blame(self.models, rows, which)
        shares, expected = blame(self.outlines, rows, which)
        to_clusters = self.weights[which] * self.models.score(rows, which)[1]
        far = to_clusters > self.outlines.score(rows, which)[1]
        shares[far], expected[far] = blame(self.models, rows[far], which[far])
        return shares, expected


def ranked(shares: Floats) -> list[list[int]]:
    """The row and column of each cell that has a share, the largest first."""
    blamed = np.argwhere(~np.isnan(shares))
    cells: list[list[int]] = blamed[np.argsort(-shares[tuple(blamed.T)], kind="stable")].tolist()
    return cells


def blame(models: ModelTable, rows: Floats, which: Ints) -> tuple[Floats, Floats]:
    """Each cell's share of its row's score, which is NaN for most, and its expected value."""
    found = models.explain(rows, which)
    shares, expected = np.full(rows.shape, np.nan), np.zeros(rows.shape)
    used = found.features >= 0
    cells = np.nonzero(used)[0], found.features[used]
    shares[cells], expected[cells] = found.shares[used], found.expected[used]
    return shares, expected
