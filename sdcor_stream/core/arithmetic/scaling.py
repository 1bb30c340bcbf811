"""Puts features on one scale, so that units and offsets do not matter."""

from dataclasses import dataclass

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats

_CLIPPED_PERCENT = 1
# A spread this small beside the feature's magnitude is rounding noise.
_ROUNDING = 1e-14
# A constant has no spread to measure by: any visible change from it should stand out.
_CONSTANT_SPREAD = 1e-4
# Far beyond any alarm, and small enough that squares and their sums stay finite.
_FARTHEST = 1e60
_LARGEST = float(np.finfo(np.float64).max) / 4


@dataclass(frozen=True)
class Scaling:
    """Each feature's centre and spread, in the user's units."""

    centre: Floats
    spread: Floats

    @classmethod
    def of(cls, sample: Floats) -> "Scaling":
        """Measure a sample of shape (rows, features), in which NaN means missing."""
        measures = np.array([_measure(column[~np.isnan(column)]) for column in sample.T])
        return cls(measures[:, 0].copy(), measures[:, 1].copy())

    def apply(self, rows: Floats) -> Floats:
        """From the user's units to scaled units. NaN stays NaN."""
        with np.errstate(over="ignore"):
            scaled = np.subtract(rows, self.centre, order="C")
            scaled /= self.spread
        return np.clip(scaled, -_FARTHEST, _FARTHEST, out=scaled)

    def undo(self, scaled: Floats) -> Floats:
        """From scaled units to the user's."""
        with np.errstate(over="ignore"):
            return scaled * self.spread + self.centre


def _measure(values: Floats) -> tuple[float, float]:
    if not len(values):
        return 0.0, 1.0
    values = np.clip(values, -_LARGEST, _LARGEST)
    percents = [_CLIPPED_PERCENT, 50, 100 - _CLIPPED_PERCENT]
    low, centre, high = np.percentile(values, percents, method="nearest")
    for deviations in (np.clip(values, low, high) - centre, values - centre):
        reach = np.abs(deviations).max()
        if reach > _ROUNDING * abs(centre):
            return centre, reach * (deviations / reach).std()
    return centre, _CONSTANT_SPREAD * abs(centre) or _CONSTANT_SPREAD
