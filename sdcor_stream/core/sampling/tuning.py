"""Choosing DBSCAN's Eps and MinPts with nobody to read the k-distance plot."""

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.core.arithmetic.dbscan import DensityTree
from sdcor_stream.core.arithmetic.likelihood import held_out_likelihood
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.core.sampling.swarm import swarm_search

# No single quantile serves: high ones are fooled by heavy noise, low ones lose thin clusters.
_EPS_QUANTILES = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
# A few rows close together are chance, and their shape would call the other rows outliers.
_LEAST_MIN_PTS = 10
_MIN_PTS_SHARE = 0.01
_MOST_MIN_PTS_SHARE = 0.05


def tune(rows: Floats, parameters: Parameters) -> tuple[DensityTree, float]:
    """The sample's density tree at the chosen MinPts, and the chosen Eps."""
    if parameters.tuner == "swarm":
        eps, min_pts = swarm_search(rows, parameters)
        return DensityTree(rows, min_pts), eps
    min_pts = parameters.min_pts or default_min_pts(rows, parameters.min_cluster_share)
    tree = DensityTree(rows, min_pts)
    if parameters.eps is not None:
        return tree, parameters.eps
    if parameters.tuner == "knee":
        return tree, knee(tree.k_distances)
    return tree, likeliest_eps(rows, tree)


def default_min_pts(rows: Floats, min_cluster_share: float | None) -> int:
    """The largest of a floor, twice the features, and the least share that a cluster may have."""
    count, features = rows.shape
    share = min(_MIN_PTS_SHARE, (min_cluster_share or 1) / 2)
    return int(max(_LEAST_MIN_PTS, min(2 * features, _MOST_MIN_PTS_SHARE * count), share * count))


def likeliest_eps(rows: Floats, tree: DensityTree) -> float:
    """The Eps, among quantiles of the k-distances, with the best held-out likelihood."""
    tried = np.unique(np.quantile(tree.k_distances, _EPS_QUANTILES))
    return float(max(tried[::-1], key=lambda eps: held_out_likelihood(rows, tree.clusters(eps))))


def knee(k_distances: Floats) -> float:
    """The paper's first tuner: the point of the sorted k-distances farthest below their chord."""
    curve = np.sort(k_distances)
    return float(curve[(np.linspace(curve[0], curve[-1], len(curve)) - curve).argmax()])
