"""Which dense groups are normal clusters, and which are gatherings of outliers."""

from collections.abc import Sequence

import numpy as np

from sdcor_stream.core.arrays import Bools, Floats
from sdcor_stream.core.distance import Ruler
from sdcor_stream.core.gaussian import Gaussian

SIZEABLE_SHARE = 0.08
_SIZE_GAP = 6
_CRUMB_SHARE = 0.02
HALO_REACH = 12
_HALO_SPACING = 2


def is_bunch(shares: Floats, min_share: float | None) -> Bools:
    """The bunch rule: groups that are few in all, and far smaller than the rest, are outliers.

    A fixed share cannot tell a tight 5% bunch of faults from one of 25 equal clusters. A gap in
    the sizes can. `min_share` replaces the rule for users who know better.
    """
    if min_share is not None:
        return shares < min(min_share, shares.max())
    ranked = np.sort(shares)[::-1]
    tails = ranked[::-1].cumsum()[::-1]
    gaps = (ranked[:-1] >= _SIZE_GAP * ranked[1:]) & (tails[1:] < SIZEABLE_SHARE)
    tail = shares < (ranked[gaps.argmax()] if gaps.any() else 0)
    # Fragments fill the gap that would have shown them up, so the smallest need none.
    bunches: Bools = tail | (shares < min(_CRUMB_SHARE, ranked[0] / _SIZE_GAP))
    return bunches


def is_halo(gaussians: Sequence[Gaussian], shares: Floats) -> Bools:
    """The halo rule: a group that lies about a much denser one is that one's noise."""
    features = len(gaussians[0].mean)
    volumes = np.array([g.log_determinant / 2 for g in gaussians])
    spacing = (volumes - np.log(shares)) / features
    denser = spacing[:, None] + np.log(_HALO_SPACING) < spacing
    near = Ruler.of(gaussians).squared(np.array([g.mean for g in gaussians]))
    sizeable = shares[:, None] * _SIZE_GAP > shares
    halos: Bools = (denser & sizeable & (near < HALO_REACH**2 * features)).any(axis=0)
    return halos
