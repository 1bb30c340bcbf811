"""A group's baseline, and fitting one from the group's sample, which is in series order."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from sdcor_stream.baselines.inputs import clustered, fields_of, inputs_of, matrix_of, most_repeats
from sdcor_stream.baselines.outline import Outline, calm_rows, fit_outline
from sdcor_stream.baselines.readings import Aspect, Input, Readings
from sdcor_stream.baselines.season import Season, fit_season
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
    """What is normal in standardised rows: a season, then models of what it leaves."""

    inputs: tuple[Input, ...]
    season: Season | None
    model: Model
    """SDCOR's clusters of `clustered(inputs)`, with the final scores' threshold and percentiles."""
    outline: Outline | None
    """A series has one, and so has a shared pattern."""
    tail: ScoreTail
    is_shared: bool


@dataclass(frozen=True, eq=False)
class Baseline:
    """A pattern, which may serve many groups, and what is this group's alone."""

    pattern: Pattern
    scaling: Scaling
    threshold: float
    most_repeats: Floats
    """For each field of the pattern. Infinite where repeating is no fault."""


def fit_own(sample: Readings, parameters: Parameters) -> Baseline:
    """A baseline with a pattern of its own."""
    inputs = inputs_of(sample)
    matrix = matrix_of(sample, inputs)
    # A recent mean keeps the units of its value, which it follows, so that the two can be compared.
    units, measured = np.arange(len(inputs)) - ~clustered(inputs), _scaling(matrix)
    scaling = Scaling(measured.centre[units], measured.spread[units])
    pattern = _fit_pattern(inputs, scaling.apply(matrix), sample.local, parameters, is_shared=False)
    return Baseline(pattern, scaling, pattern.model.threshold, _most_repeats(sample, inputs))


def fit_shared(
    inputs: tuple[Input, ...], samples: Iterable[Readings], parameters: Parameters
) -> Pattern:
    """One pattern for groups that have the same inputs, each standardised by itself."""
    rows, local = [], []
    for sample in samples:
        matrix = matrix_of(sample, inputs)
        rows.append(_scaling(matrix).apply(matrix))
        local.append(sample.local)
    pooled = np.concatenate(rows), np.concatenate(local)
    return _fit_pattern(inputs, *pooled, parameters, is_shared=True)


def fit_member(sample: Readings, shared: Pattern) -> Baseline:
    """A baseline on a shared pattern. The fewer its rows, the more its threshold allows for."""
    matrix = matrix_of(sample, shared.inputs)
    doubt = _SPREAD_DOUBT / (shared.tail.power * len(sample) ** 0.5)
    threshold = shared.tail.threshold * (1 + doubt)
    return Baseline(shared, _scaling(matrix), threshold, _most_repeats(sample, shared.inputs))


def _fit_pattern(
    inputs: tuple[Input, ...],
    rows: Floats,
    local: Floats,
    parameters: Parameters,
    *,
    is_shared: bool,
) -> Pattern:
    season, left = fit_season(local, rows)
    is_empty = np.isnan(left).all(axis=1)
    left = left if is_empty.all() else left[~is_empty]
    has_outline = is_shared or any(aspect is not Aspect.VALUE for _, aspect in inputs)
    left = left if has_outline else left[calm_rows(left)]
    plain = left[:, clustered(inputs)]
    model = _fit_clusters(plain, parameters)
    outline, (_, distances) = None, model.score(plain)
    if has_outline:
        outline, tail = fit_outline(left, ~clustered(inputs), distances, model.threshold)
        distances = outline.joined(left, distances)
    else:
        tail = tail_of(distances, past_smooth_tail(distances, model.threshold))
    quantiles = np.percentile(tempered(distances, *tail), model.percents)
    model = replace(model, threshold=tail.threshold, quantiles=quantiles).at_rest()
    return Pattern(inputs, season, model, outline, tail, is_shared)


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


def _most_repeats(sample: Readings, inputs: tuple[Input, ...]) -> Floats:
    fields = fields_of(inputs)
    if not sample.is_series:
        return np.full(len(fields), np.inf)
    columns = ([Input(field, Aspect.VALUE), Input(field, Aspect.STUCK)] for field in fields)
    return np.array([most_repeats(*sample.of(pair).T) for pair in columns])
