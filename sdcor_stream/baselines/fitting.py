"""Fitting a baseline to a group's sample."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdcor_stream.baselines.baseline import Baseline, Pattern
from sdcor_stream.baselines.modes import fit_modes
from sdcor_stream.baselines.sample import GroupSample
from sdcor_stream.baselines.thresholds import bounded, tail_of, tempered
from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.core.arithmetic.scaling import Scaling
from sdcor_stream.core.chunks import fit_chunks
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.core.scoring.model import Model

# In distances from the median to the tenth-farthest percent. Faults must not widen the spread.
_CLIPPED_REACH = 2.5
# DBSCAN's time grows with the square of its rows. The other rows are absorbed afterwards.
_BOOTSTRAP_ROWS = 400
# What each group gives to a shared pattern, at most.
_POOLED_ROWS = 64
# A spread from n rows may be too small by this over √n, and by more where the tail is heavy.
_SPREAD_DOUBT = 3
# A threshold from n rows may be too low by this over n, and likewise.
_TAIL_DOUBT = 10


def fit_own(sample: GroupSample, parameters: Parameters, *, is_quick: bool = False) -> Baseline:
    """A baseline with a pattern of its own: SDCOR's clusters, or the quick model."""
    scaling = _scaling(sample.rows)
    rows = _known(scaling.apply(sample.rows))
    fitted = fit_modes(rows, parameters.seed) if is_quick else _fit_clusters(rows, parameters)
    pattern = _pattern(sample.fields, *fitted, is_shared=False)
    doubt = _TAIL_DOUBT / (pattern.tail.power * len(rows))
    return Baseline(pattern, scaling, pattern.tail.threshold * (1 + doubt))


def fit_shared(samples: Sequence[GroupSample], parameters: Parameters) -> Pattern:
    """One pattern for groups that have the same fields, each standardised by itself."""
    pooled = [
        _scaling(each.rows).apply(each.rows[:: 1 + (len(each) - 1) // _POOLED_ROWS])
        for each in samples
    ]
    fitted = fit_modes(_known(np.concatenate(pooled)), parameters.seed)
    return _pattern(samples[0].fields, *fitted, is_shared=True)


def fit_member(sample: GroupSample, shared: Pattern) -> Baseline:
    """A baseline on a shared pattern. The fewer its rows, the more its threshold allows for."""
    doubt = _SPREAD_DOUBT / (shared.tail.power * len(sample) ** 0.5)
    return Baseline(shared, _scaling(sample.rows), shared.tail.threshold * (1 + doubt))


def _pattern(
    fields: tuple[str, ...], model: Model, distances: Floats, *, is_shared: bool
) -> Pattern:
    """The pattern of a model, given its sample's distances."""
    tail = tail_of(distances, model.threshold)
    scores = np.sort(bounded(tempered(distances, *tail), tail.threshold))
    quantiles = np.interp(model.percents / 100 * (len(scores) - 1), np.arange(len(scores)), scores)
    model = replace(model, threshold=tail.threshold, quantiles=quantiles).at_rest()
    return Pattern(fields, model, None, tail, is_shared, is_bounded=True)


def _fit_clusters(rows: Floats, parameters: Parameters) -> tuple[Model, Floats]:
    rate = parameters.sampling_rate or min(_BOOTSTRAP_ROWS / len(rows), 1)
    # A user's threshold is applied in judging. Here it would change the scores themselves.
    fit = fit_chunks(lambda: [rows], replace(parameters, threshold=None, sampling_rate=rate))
    return fit.model, fit.model.score(rows)[1]


def _known(rows: Floats) -> Floats:
    """The rows that have a value, if any has."""
    is_empty = np.isnan(rows).all(axis=1)
    return rows if is_empty.all() else rows[~is_empty]


def _scaling(rows: Floats) -> Scaling:
    """Each field's centre and spread. Far values are drawn in first, or one fault would set it."""
    counts, columns = (~np.isnan(rows)).sum(axis=0), np.arange(rows.shape[1])
    centre = np.sort(rows, axis=0)[counts // 2, columns]
    with np.errstate(over="ignore"):
        reach = _CLIPPED_REACH * np.sort(np.abs(rows - centre), axis=0)[counts * 9 // 10, columns]
        reach[reach == 0] = np.inf
        return Scaling.of(np.clip(rows, centre - reach, centre + reach))
