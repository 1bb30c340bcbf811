"""Which inputs of a pattern are behind a row's score, and what was expected of them."""

import numpy as np

from sdcor_stream.baselines.model_table import ModelTable
from sdcor_stream.baselines.pattern_table import PatternTable
from sdcor_stream.baselines.readings import Aspect, Input
from sdcor_stream.core.arithmetic.arrays import Floats, Ints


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
