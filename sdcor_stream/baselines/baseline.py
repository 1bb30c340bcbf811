"""A group's baseline, and fitting one from the group's sample, which is in order of arrival."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdcor_stream.baselines.outline import Outline, calm_rows, fit_outline
from sdcor_stream.baselines.sample import GroupSample
from sdcor_stream.baselines.stretches import ScoreTail, past_smooth_tail, tail_of, tempered
from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.core.arithmetic.scaling import Scaling
from sdcor_stream.core.chunks import fit_chunks
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.core.scoring.model import Model

# The rows that a group's history keeps, with a model of its own and without.
OWN_ROWS, SHARED_ROWS = 2_048, 64
LEAST_OWN_ROWS, LEAST_SHARED_ROWS = 50, 30
# In distances from the median to the tenth-farthest percent. Faults must not widen the spread.
_CLIPPED_REACH = 2.5
# DBSCAN's time grows with the square of its rows. The other rows are absorbed afterwards.
_BOOTSTRAP_ROWS = 400
# A spread from n rows may be too small by this over √n, and by more where the tail is heavy.
_SPREAD_DOUBT = 3


@dataclass(frozen=True, eq=False)
class Pattern:
    """What is normal in standardised rows."""

    fields: tuple[str, ...]
    """The field of each column."""
    model: Model
    """SDCOR's clusters, with the final scores' threshold and percentiles."""
    outline: Outline | None
    """A shared pattern has one."""
    tail: ScoreTail
    is_shared: bool


@dataclass(frozen=True, eq=False)
class Baseline:
    """A pattern, which may serve many groups, and what is this group's alone."""

    pattern: Pattern
    scaling: Scaling
    threshold: float


def fit_own(sample: GroupSample, parameters: Parameters) -> Baseline:
    """A baseline with a pattern of its own."""
    scaling = _scaling(sample.rows)
    pattern = _fit_pattern(sample.fields, scaling.apply(sample.rows), parameters, is_shared=False)
    return Baseline(pattern, scaling, pattern.model.threshold)


def fit_shared(samples: Sequence[GroupSample], parameters: Parameters) -> Pattern:
    """One pattern for groups that have the same fields, each standardised by itself."""
    rows = np.concatenate([_scaling(each.rows).apply(each.rows) for each in samples])
    return _fit_pattern(samples[0].fields, rows, parameters, is_shared=True)


def fit_member(sample: GroupSample, shared: Pattern) -> Baseline:
    """A baseline on a shared pattern. The fewer its rows, the more its threshold allows for."""
    doubt = _SPREAD_DOUBT / (shared.tail.power * len(sample) ** 0.5)
    return Baseline(shared, _scaling(sample.rows), shared.tail.threshold * (1 + doubt))


def _fit_pattern(
    fields: tuple[str, ...], rows: Floats, parameters: Parameters, *, is_shared: bool
) -> Pattern:
    is_empty = np.isnan(rows).all(axis=1)
    rows = rows if is_empty.all() else rows[~is_empty]
    rows = rows if is_shared else rows[calm_rows(rows)]
    model = _fit_clusters(rows, parameters)
    outline, (_, distances) = None, model.score(rows)
    if is_shared:
        outline, tail = fit_outline(rows, distances, model.threshold)
        distances = outline.joined(rows, distances)
    else:
        tail = tail_of(distances, past_smooth_tail(distances, model.threshold))
    quantiles = np.percentile(tempered(distances, *tail), model.percents)
    model = replace(model, threshold=tail.threshold, quantiles=quantiles).at_rest()
    return Pattern(fields, model, outline, tail, is_shared)


def _fit_clusters(rows: Floats, parameters: Parameters) -> Model:
    rate = parameters.sampling_rate or min(_BOOTSTRAP_ROWS / len(rows), 1)
    # A user's threshold is applied in judging. Here it would change the scores themselves.
    return fit_chunks(lambda: [rows], replace(parameters, threshold=None, sampling_rate=rate)).model


def _scaling(matrix: Floats) -> Scaling:
    """In a small sample, one fault would set the spread, so far values are drawn in first."""
    clipped = matrix.copy()
    for column in clipped.T:
        if len(known := np.sort(column[~np.isnan(column)])):
            centre = known[len(known) // 2]
            with np.errstate(over="ignore"):
                reach = _CLIPPED_REACH * np.sort(np.abs(known - centre))[len(known) * 9 // 10]
                if reach:
                    np.clip(column, centre - reach, centre + reach, out=column)
    return Scaling.of(clipped)
