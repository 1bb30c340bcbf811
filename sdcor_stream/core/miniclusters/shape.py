"""Which dense groups are normal clusters: by their size, and by the weight of their tails."""

from collections.abc import Sequence

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats
from sdcor_stream.core.arithmetic.distance import Ruler, distances
from sdcor_stream.core.arithmetic.gaussian import Gaussian, Moments, tie_padding
from sdcor_stream.core.miniclusters.minicluster import membership_radius

_LIGHT_TAIL, _HEAVY_TAIL = 0.7, 1.3
_CORE_SHARE = 1 / 3
_CORE_ROWS_PER_FEATURE = 15
_MOST_GROWTH_STEPS = 20
# Noise is at least this share of the group, and nine tenths of it lie this many radii out.
_LEAST_NOISE, _NOISE_GAP = 0.03, 1.2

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


def looks_gaussian(rows: Floats) -> bool:
    """Whether the tail weight is near a Gaussian's. A shell's or a box's is lower."""
    return _LIGHT_TAIL < _tail_weight(rows) < _HEAVY_TAIL


def is_heavy_tailed(rows: Floats) -> bool:
    """Whether the tail weight is clearly above a Gaussian's."""
    return _tail_weight(rows) >= _HEAVY_TAIL


def _tail_weight(rows: Floats) -> float:
    """The squared distances' variance over twice their mean: 1 for χ², and so for a Gaussian."""
    squared = distances(rows, Gaussian.of(rows)) ** 2
    return float(squared.var() / (2 * squared.mean())) if squared.any() else 0.0


def prune_noise(rows: Floats) -> Floats:
    """The rows without those beyond a clear gap around their core: the noise rule in a group.

    DBSCAN's radius is round, so it joins a needle-thin cluster to the noise beside it.
    """
    features, padding = rows.shape[1], tie_padding(rows)
    radius = membership_radius(features, None)
    count = max(int(_CORE_SHARE * len(rows)), _CORE_ROWS_PER_FEATURE * features)
    core = rows
    for _ in range(2):
        core = rows[np.argsort(distances(rows, Gaussian.of(core)))[:count]]
    for _ in range(_MOST_GROWTH_STEPS):
        distance = distances(rows, Gaussian.from_moments(Moments.of(core), padding))
        if (distance <= radius).sum() <= len(core):
            break
        core = rows[distance <= radius]
    outside = distance > radius
    if outside.mean() < _LEAST_NOISE:
        return rows
    near, middle = np.quantile(distance[outside], [0.1, 0.5])
    if near <= _NOISE_GAP * radius or middle >= NOISE_REACH * features**0.5:
        return rows
    # Rows that leave the core in one feature alone are another mode of it, and not noise.
    parts = [Gaussian.of(core), Gaussian.of(rows[outside])]
    return core if is_noise(parts, np.array([len(core), outside.sum()]))[1] else rows
