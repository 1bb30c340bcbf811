"""Which inputs of a pattern are behind a row's score, and what was expected of them."""

import numpy as np

from sdcor_stream.baselines.baseline import Pattern
from sdcor_stream.baselines.inputs import clustered
from sdcor_stream.baselines.readings import Aspect, Input
from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.core.arithmetic.missing import fill_from_clusters
from sdcor_stream.core.scoring.model import Model
from sdcor_stream.core.scoring.reasons import explain


def blame(pattern: Pattern, left: Floats) -> tuple[Floats, Floats]:
    """Each cell's share of its row's score, which is NaN for most, and its expected value.

    `left` is what the season leaves. The model that gave a row its score explains it.
    """
    if not (outline := pattern.outline):
        return _blame(pattern.model, left)
    is_recent = ~clustered(pattern.inputs)
    shares, expected = _blame(outline.model, left)
    expected[:, is_recent] = _unswayed(pattern.inputs, outline.model, left, shares)[:, is_recent]
    to_clusters = outline.cluster_weight * pattern.model.score(left[:, ~is_recent])[1]
    by_clusters = to_clusters > outline.model.score(left)[1]
    shares[by_clusters], cells = np.nan, np.ix_(by_clusters, ~is_recent)
    shares[cells], expected[cells] = _blame(pattern.model, left[cells])
    return shares, expected


def _unswayed(inputs: tuple[Input, ...], model: Model, left: Floats, shares: Floats) -> Floats:
    """What is expected of the blamed recent means. A value that moved with one is no witness."""
    hidden = np.where(np.isnan(shares), left, np.nan)
    for column, (field, aspect) in enumerate(inputs):
        if aspect is Aspect.RECENT:
            hidden[~np.isnan(shares[:, column]), inputs.index(Input(field, Aspect.VALUE))] = np.nan
    return model.scaling.undo(fill_from_clusters(model.scaling.apply(hidden), model.clusters))


def _blame(model: Model, left: Floats) -> tuple[Floats, Floats]:
    found = explain(model, left)
    shares, expected = np.full(left.shape, np.nan), np.zeros(left.shape)
    used = found.features >= 0
    cells = np.nonzero(used)[0], found.features[used]
    shares[cells], expected[cells] = found.shares[used], found.expected[used]
    return shares, expected
