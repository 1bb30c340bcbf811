"""Which aspects of a group's fields its baseline takes."""

from collections.abc import Sequence

import numpy as np

from sdcor_stream.baselines.readings import Aspect, Input, Readings
from sdcor_stream.core.arithmetic.arrays import Bools, Floats

# A counter falls only when it restarts.
_RISES_PER_FALL = 20
_LEAST_RISES = 10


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
