"""Patterns that have the same inputs, as tables. `which` names each row's pattern."""

from collections.abc import Sequence

import numpy as np

from sdcor_stream.baselines.baseline import Pattern
from sdcor_stream.baselines.inputs import clustered
from sdcor_stream.baselines.model_table import ModelTable
from sdcor_stream.baselines.readings import Aspect, Input
from sdcor_stream.baselines.season import SeasonTable
from sdcor_stream.baselines.stretches import tempered
from sdcor_stream.core.arithmetic.arrays import Floats, Ints


class PatternTable:
    """Either all the patterns have an outline, or none has."""

    def __init__(self, patterns: Sequence[Pattern]) -> None:
        self.inputs = patterns[0].inputs
        self.seasons = SeasonTable([each.season for each in patterns], len(self.inputs))
        self.clustered = clustered(self.inputs)
        self.models = ModelTable([each.model for each in patterns])
        outlines = [each.outline for each in patterns if each.outline]
        self.outlines = ModelTable([each.model for each in outlines]) if outlines else None
        self.weights = np.array([each.cluster_weight for each in outlines])
        self._tails = np.array([each.tail for each in patterns])
        self._percents = patterns[0].model.percents
        self._quantiles = np.array([each.model.quantiles for each in patterns])

    def score(self, left: Floats, which: Ints) -> tuple[Ints, Floats]:
        """Each row's nearest cluster and its score, from what the season leaves of it."""
        clusters, distances = self.models.score(left[:, self.clustered], which)
        if self.outlines:
            around = self.outlines.score(left, which)[1]
            distances = np.maximum(around, self.weights[which] * distances)
        return clusters, tempered(distances, self._tails[which, 0], self._tails[which, 1])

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


def blame(table: PatternTable, left: Floats, which: Ints) -> tuple[Floats, Floats]:
    """Each cell's share of its row's score, which is NaN for most, and its expected value.

    `left` is what the season leaves. The model that gave a row its score explains it.
    """
    if not (outlines := table.outlines):
        return _blame(table.models, left, which)
    is_recent = ~table.clustered
    shares, expected = _blame(outlines, left, which)
    unswayed = outlines.fill(_predictors(table.inputs, left, shares), which)
    expected[:, is_recent] = unswayed[:, is_recent]
    to_clusters = table.weights[which] * table.models.score(left[:, ~is_recent], which)[1]
    by_clusters = to_clusters > outlines.score(left, which)[1]
    shares[by_clusters], cells = np.nan, np.ix_(by_clusters, ~is_recent)
    shares[cells], expected[cells] = _blame(table.models, left[cells], which[by_clusters])
    return shares, expected


def _predictors(inputs: tuple[Input, ...], left: Floats, shares: Floats) -> Floats:
    """What tells what to expect of the blamed recent means. A value that moved with one cannot."""
    hidden = np.where(np.isnan(shares), left, np.nan)
    for column, (field, aspect) in enumerate(inputs):
        if aspect is Aspect.RECENT:
            hidden[~np.isnan(shares[:, column]), inputs.index(Input(field, Aspect.VALUE))] = np.nan
    return hidden


def _blame(models: ModelTable, left: Floats, which: Ints) -> tuple[Floats, Floats]:
    found = models.explain(left, which)
    shares, expected = np.full(left.shape, np.nan), np.zeros(left.shape)
    used = found.features >= 0
    cells = np.nonzero(used)[0], found.features[used]
    shares[cells], expected[cells] = found.shares[used], found.expected[used]
    return shares, expected
