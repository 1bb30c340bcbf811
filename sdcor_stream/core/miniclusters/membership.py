"""MiniClustUpdate (Algorithm 4) and RetSetMemb (Algorithm 5). Both update the list in place."""

from collections.abc import Sequence

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.core.arithmetic.distance import Ruler
from sdcor_stream.core.arithmetic.gaussian import Moments
from sdcor_stream.core.miniclusters.minicluster import Minicluster

# Heavy tails let a minicluster creep outward a few rows at a time, almost for ever.
_MOST_SWEEPS = 10


def absorb(
    rows: Floats, miniclusters: list[Minicluster], among: Sequence[int], threshold: float | None
) -> tuple[Floats, list[int]]:
    """MiniClustUpdate: give each row to its nearest minicluster of `among`, if it is in reach.

    Returns the rows left over, and the miniclusters that grew (the paper's γ′).
    """
    if not len(rows) or not among:
        return rows, []
    tried = [miniclusters[index] for index in among]
    ruler = Ruler([m.moments.mean for m in tried], [m.superior for m in tried])
    nearest, distance = ruler.nearest(rows)
    radii = np.array([m.reach(threshold) for m in tried])
    outside = distance > radii[nearest]
    nearest[outside] = -1
    grown = []
    for place, index in enumerate(among):
        members = rows.compress(nearest == place, axis=0)
        if len(members):
            miniclusters[index] = miniclusters[index].grown(Moments.of(members))
            grown.append(index)
    return rows.compress(outside, axis=0), grown


def sweep(
    retained: Floats, miniclusters: list[Minicluster], among: Sequence[int], threshold: float | None
) -> Floats:
    """RetSetMemb: offer the retained rows to miniclusters that changed, until none does."""
    for _ in range(_MOST_SWEEPS):
        retained, among = absorb(retained, miniclusters, among, threshold)
    return retained
