"""Which inputs of a pattern are behind a row's score, and what was expected of them."""

import numpy as np

from sdcor_stream.baselines.baseline import Pattern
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
    shares, expected = _blame(outline.model, left)
    to_clusters = outline.cluster_weight * pattern.model.score(left)[1]
    by_clusters = to_clusters > outline.model.score(left)[1]
    shares[by_clusters], expected[by_clusters] = _blame(pattern.model, left[by_clusters])
    # A value that has moved with its recent mean is no witness to where that should be.
    hidden = np.where(np.isnan(shares), left, np.nan)
    is_recent = np.array([aspect is Aspect.RECENT for _, aspect in pattern.inputs])
    for column in np.flatnonzero(is_recent):
        value = pattern.inputs.index(Input(pattern.inputs[column].field, Aspect.VALUE))
        hidden[~np.isnan(shares[:, column]), value] = np.nan
    scaling = outline.model.scaling
    unswayed = scaling.undo(fill_from_clusters(scaling.apply(hidden), outline.model.clusters))
    return shares, np.where(is_recent & ~by_clusters[:, None], unswayed, expected)


def _blame(model: Model, left: Floats) -> tuple[Floats, Floats]:
    found = explain(model, left)
    shares, expected = np.full(left.shape, np.nan), np.zeros(left.shape)
    used = found.features >= 0
    cells = np.nonzero(used)[0], found.features[used]
    shares[cells], expected[cells] = found.shares[used], found.expected[used]
    return shares, expected
