"""Puts features on one scale, so that units and offsets do not matter."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats

# At each end, as a share of all the rows. Of a scarce feature's values that is more, up to a limit.
_CLIPPED_SHARE, _MOST_CLIPPED_SHARE = 0.01, 0.15
# A sentinel repeats, and lies this many times the range of the other values away from them.
_SENTINEL_GAP, _SENTINEL_REPEATS = 10, 3
# With fewer other values, the repeated one is the measure, and they may be its faults.
_LEAST_OTHERS, _LEAST_OTHERS_SHARE = 20, 0.1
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
        """Estimate from a sample of shape (rows, features), in which NaN means missing."""
        measures = np.array([_measure(column) for column in sample.T])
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


def _measure(column: Floats) -> tuple[float, float]:
    values = np.sort(np.clip(column[~np.isnan(column)], -_LARGEST, _LARGEST))
    if not len(values):
        return 0.0, 1.0
    clipped = min(_CLIPPED_SHARE * (len(column) / len(values)), _MOST_CLIPPED_SHARE)
    values = _without_sentinels(values, clipped)
    centre, (low, high) = values[round((len(values) - 1) / 2)], _ends(values, clipped)
    for deviations in (np.clip(values, low, high) - centre, values - centre):
        reach = np.abs(deviations).max()
        if reach > _ROUNDING * abs(centre):
            return centre, reach * (deviations / reach).std()
    return centre, _CONSTANT_SPREAD * abs(centre) or _CONSTANT_SPREAD


def _without_sentinels(values: Floats, clipped: float) -> Floats:
    """Drop a value such as -9999 from either end, as beside it all the others would look alike."""
    floors, ceilings = (
        [end, beyond] if np.count_nonzero(values == end) >= _SENTINEL_REPEATS else [beyond]
        for end, beyond in zip(_ends(values, clipped), (-np.inf, np.inf), strict=True)
    )
    for floor, ceiling in product(floors, ceilings):
        others = values[(floor < values) & (values < ceiling)]
        if len(others) >= max(_LEAST_OTHERS, _LEAST_OTHERS_SHARE * len(values)):
            low, high = _ends(others, clipped)
            if 0 < high - low < min(low - floor, ceiling - high) / _SENTINEL_GAP:
                return others
    return values


def _ends(values: Floats, clipped: float) -> tuple[float, float]:
    """The least and the greatest of sorted values, once a share is clipped from each end."""
    last = len(values) - 1
    return values[round(clipped * last)], values[round((1 - clipped) * last)]
