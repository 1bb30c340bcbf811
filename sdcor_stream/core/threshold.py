"""The alarm threshold: where the bulk of the scores ends."""

import numpy as np

from sdcor_stream.core.arrays import Floats
from sdcor_stream.core.distance import chi_radius

_GAUSSIAN_TAIL = 1e-4
_TAIL_DECADES = 1.5


def pick_threshold(scores: Floats, features: int) -> float:
    """Start at the edge of a Gaussian, and move out for as long as the tail below leads further.

    The step from the 90th to the 99th percentile is what one decade of rarity costs. Only scores
    under the threshold count, so outliers beyond a gap cannot raise it, however many they are.
    """
    threshold = max(chi_radius(features, _GAUSSIAN_TAIL), float(np.quantile(scores, 0.25)))
    while True:
        common, rare = np.quantile(scores[scores <= threshold], [0.9, 0.99])
        further = float(rare + _TAIL_DECADES * (rare - common))
        if further <= threshold:
            return threshold
        threshold = further
