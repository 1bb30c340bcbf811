"""Which aspects of a group's fields its baseline takes."""

from collections.abc import Sequence

import numpy as np

from sdcor_stream.baselines.readings import Aspect, Input, Readings
from sdcor_stream.baselines.stretches import MOST_EPISODE_SHARE
from sdcor_stream.core.arithmetic.arrays import Bools, Floats

# A counter falls only when it restarts.
_RISES_PER_FALL = 20
_LEAST_RISES = 10

_LEAST_REPEATS = 12
_MARGIN = 4
# So many of the longest standstills may be faults themselves.
_SUSPECT_STANDSTILLS = 2
_LEAST_MOVING_SHARE = 0.5
# A field that has stood still for so long more often than that is one that rests.
_REST_REPEATS = 100


def inputs_of(sample: Readings) -> tuple[Input, ...]:
    """A counter gives its rate. Another field gives its value, and in a series its recent mean."""
    if not sample.is_series:
        return tuple(Input(field, Aspect.VALUE) for field in sample.fields)
    rates = sample.of([Input(field, Aspect.RATE) for field in sample.fields])
    return tuple(
        Input(field, aspect)
        for field, rate in zip(sample.fields, rates.T, strict=True)
        for aspect in ((Aspect.RATE,) if is_counter(rate) else (Aspect.VALUE, Aspect.RECENT))
    )


def matrix_of(readings: Readings, inputs: Sequence[Input]) -> Floats:
    """The model's columns. A counter that falls has restarted, and has no rate just then."""
    matrix = readings.of(inputs)
    if rates := [place for place, (_, aspect) in enumerate(inputs) if aspect is Aspect.RATE]:
        matrix[:, rates] = np.where(matrix[:, rates] < 0, np.nan, matrix[:, rates])
    return matrix


def clustered(inputs: Sequence[Input]) -> Bools:
    """Which inputs SDCOR clusters. A recent mean would bridge the gap between two modes."""
    return np.array([aspect is not Aspect.RECENT for _, aspect in inputs])


def fields_of(inputs: Sequence[Input]) -> tuple[str, ...]:
    """The fields behind some inputs, each once."""
    return tuple(dict.fromkeys(field for field, _ in inputs))


def is_counter(rates: Floats) -> bool:
    """Whether a field with these rates of change only counts up."""
    return bool((rates > 0).sum() >= max(_LEAST_RISES, _RISES_PER_FALL * (rates < 0).sum()))


def most_repeats(values: Floats, repeats: Floats) -> float:
    """The limit for one field, from its sample in order. One that normally rests has none."""
    values, repeats = values[~np.isnan(repeats)], repeats[~np.isnan(repeats)]
    if not (repeats == 0).any():
        return np.inf
    is_first = np.append(True, (values[1:] != values[:-1]) | (repeats[1:] <= repeats[:-1]))
    lengths = np.sort(np.maximum.reduceat(repeats, np.flatnonzero(is_first)))
    longest = lengths[max(len(lengths) - 1 - _SUSPECT_STANDSTILLS, 0)]
    if longest >= _REST_REPEATS:
        return np.inf
    limit = max(_LEAST_REPEATS, _MARGIN * (longest + 1))
    moves = np.mean(repeats[repeats <= limit] == 0) >= _LEAST_MOVING_SHARE
    return float(limit) if moves and np.mean(repeats > limit) <= MOST_EPISODE_SHARE else np.inf
