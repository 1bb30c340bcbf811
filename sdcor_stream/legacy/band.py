"""The band within which one input of a baseline raises no alarm, at each record's time."""

from dataclasses import dataclass, replace

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.legacy.panel import TimedPanel
from sdcor_stream.legacy.readings import LAYERS, Input, Readings

# Distances from what is expected, as powers of two of its size: the edge is sought between them.
_NEAREST, _FARTHEST = -60.0, 60.0
_HALVINGS = 14


def band_of(
    panel: TimedPanel, member: int, readings: Readings, shown: Input
) -> tuple[Floats, Floats]:
    """Its lower and upper edge. It is found by asking the baseline about that input alone."""
    members = np.full(len(readings), member)

    def alone(values: Floats) -> Readings:
        columns = np.full(readings.columns.shape, np.nan)
        columns[:, LAYERS[shown.aspect], readings.fields.index(shown.field)] = values
        return replace(readings, columns=columns)

    causes = panel.explain_series(alone(np.nan_to_num(np.abs(readings.of([shown])[:, 0]))), members)
    expected = np.array([found[0].expected if found else np.nan for found in causes])
    size, edges = np.maximum(np.abs(expected), 1e-6), []
    for sign in (-1, 1):
        near, far = np.full(len(readings), _NEAREST), np.full(len(readings), _FARTHEST)
        for _ in range(_HALVINGS):
            middle = (near + far) / 2
            with np.errstate(over="ignore"):
                verdict = panel.judge_series(alone(expected + sign * size * 2**middle), members)
            inside = verdict.scores <= verdict.thresholds
            near, far = np.where(inside, middle, near), np.where(inside, far, middle)
        # No edge is found below a rate, as a counter that falls has restarted.
        edges.append(np.where(far < _FARTHEST, expected + sign * size * 2**near, 0))
    return edges[0], edges[1]


@dataclass(frozen=True)
class SeriesView:
    """The input behind an incident's peak, and its band, at some records in time order."""

    shown: Input
    times: Floats
    values: Floats
    low: Floats
    high: Floats
    readings: Floats | None
    """Beside a recent mean, the readings themselves."""
