"""Which dense groups are normal clusters, and which are made of outliers."""

from collections.abc import Sequence

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats
from sdcor_stream.core.arithmetic.distance import Ruler
from sdcor_stream.core.arithmetic.gaussian import Gaussian

SIZEABLE_SHARE = 0.08
_SIZE_GAP = 6
_FRAGMENT_SHARE = 0.02
NOISE_REACH = 12
_NOISE_SPACING = 2


def is_outlier_cluster(shares: Floats, min_share: float | None) -> Bools:
    """Which clusters are outliers by the size rule: few rows in all, far smaller than the rest.

    A fixed share cannot tell a tight 5% cluster of faults from one of 25 equal clusters. A gap in
    the sizes can. `min_share` replaces the rule for users who know better.
    """
    if min_share is not None:
        return shares < min(min_share, shares.max())
    ranked = np.sort(shares)[::-1]
    tails = ranked[::-1].cumsum()[::-1]
    gaps = (ranked[:-1] >= _SIZE_GAP * ranked[1:]) & (tails[1:] < SIZEABLE_SHARE)
    tail = shares < (ranked[gaps.argmax()] if gaps.any() else 0)
    # Fragments fill the gap that would have shown them up, so the smallest need none.
    refused: Bools = tail | (shares < min(_FRAGMENT_SHARE, ranked[0] / _SIZE_GAP))
    return refused


def is_noise(gaussians: Sequence[Gaussian], shares: Floats) -> Bools:
    """Which groups are noise by the noise rule: those that lie around a much denser group."""
    features = len(gaussians[0].mean)
    volumes = np.array([g.log_determinant / 2 for g in gaussians])
    spacing = (volumes - np.log(shares)) / features
    denser = spacing[:, None] + np.log(_NOISE_SPACING) < spacing
    near = Ruler.of(gaussians).squared(np.array([g.mean for g in gaussians]))
    sizeable = shares[:, None] * _SIZE_GAP > shares
    noise: Bools = (denser & sizeable & (near < NOISE_REACH**2 * features)).any(axis=0)
    return noise
