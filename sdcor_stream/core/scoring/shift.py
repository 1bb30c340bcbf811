"""Drift detection: whether the data has shifted since a model was fitted."""

from dataclasses import dataclass

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.core.arithmetic.scaling import Scaling
from sdcor_stream.core.scoring.model import Model

# Beyond the share that the model flagged in its own data, and beyond chance in a small epoch.
_SHIFTED_SHARE = 0.1
_CHANCE_ROWS = 10


@dataclass(frozen=True)
class Shift:
    """How a later sample looks to an earlier model. The arrays have one entry for each feature."""

    outlier_share: float
    shifted: bool
    centres: Floats
    moves: Floats
    """The change of centre plus the change of spread, in the earlier spreads."""


def is_shifted(share: float, usual: float, rows: int) -> bool:
    """Whether a share of outliers among so many rows is clearly above the usual one."""
    return bool(share > usual + min(_SHIFTED_SHARE + _CHANCE_ROWS / rows, 0.5))


def measure_shift(model: Model, sample: Floats) -> Shift:
    """Measure drift on a uniform sample. A row with none of the features counts as an outlier."""
    absent = np.isnan(sample)
    share = float(np.mean((model.score(sample)[1] > model.threshold) | absent.all(axis=1)))
    usual = 1 - float(model.percentile(np.array([model.threshold]))[0]) / 100
    now = Scaling.of(model.scaling.apply(sample))
    varies = np.fmax.reduce(sample) > np.fmin.reduce(sample)
    moves = np.abs(now.centre) + np.abs(now.spread - 1) * varies
    return Shift(
        share, is_shifted(share, usual, len(sample)), model.scaling.undo(now.centre), moves
    )
