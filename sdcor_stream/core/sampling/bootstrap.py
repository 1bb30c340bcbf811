"""Phase 1 of the paper: the initial model, from the sample."""

from dataclasses import dataclass

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.core.arithmetic.dbscan import DensityTree
from sdcor_stream.core.arithmetic.distance import Ruler, distances
from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.arithmetic.missing import fill_from_neighbours
from sdcor_stream.core.arithmetic.scaling import Scaling
from sdcor_stream.core.miniclusters.membership import absorb
from sdcor_stream.core.miniclusters.minicluster import Minicluster, membership_radius
from sdcor_stream.core.miniclusters.shape import (
    SIZEABLE_SHARE,
    is_noise,
    is_outlier_cluster,
    looks_gaussian,
    prune_noise,
)
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.core.sampling.tuning import likeliest_eps, tune

_MOST_LOOKS = 3
# A feature with steps cuts one mode into groups. Each must have this part of the least size.
_LEAST_PART = 0.5

# In spreads. A value farther out fills no gap, or a fault would multiply until it looked normal.
_FAR = 5
# Copies of fewer values than this share of the rows would pile up, and pass for clusters.
_SCARCE_SHARE = 0.25
# A predictor must be present in this share of the rows that have the feature.
_TOGETHER_SHARE = 0.5


@dataclass(frozen=True)
class InitialModel:
    """The sample's scaling and clusters, and the DBSCAN parameters that found them."""

    scaling: Scaling
    miniclusters: list[Minicluster]
    eps: float
    min_pts: int
    k_distances: Floats
    outlier_cluster_shares: Floats


def bootstrap(sample: Floats, parameters: Parameters) -> InitialModel:
    """Cluster a sample of shape (rows, features), in the user's units."""
    scaling = Scaling.of(sample)
    rows = fill_sample(scaling.apply(sample), np.random.default_rng(parameters.seed))
    tree, eps = tune(rows, parameters)
    groups = tree.clusters(eps) or [np.arange(len(rows))]
    found = [Minicluster.make(prune_noise(rows[group]), parameters) for group in groups]
    noise = is_noise([m.gaussian for m in found], _shares(found, rows))
    found = [m for m, dropped in zip(found, noise, strict=True) if not dropped]
    for _ in range(_MOST_LOOKS if parameters.eps is None else 0):
        refused = is_outlier_cluster(_shares(found, rows), parameters.min_cluster_share)
        sure = [m for m, small in zip(found, refused, strict=True) if not small]
        if not (thin := _thin_clusters(rows, sure, tree.min_pts, parameters)):
            break
        # What passed for outliers may have been the densest part of a thin cluster.
        found = [
            m
            for m, small in zip(found, refused, strict=True)
            if not small or _is_apart(m.moments.mean, thin)
        ] + thin
    shares = _shares(found, rows)
    refused = is_outlier_cluster(shares, parameters.min_cluster_share)
    kept = [found[index].copy() for index in np.flatnonzero(~refused)]
    return InitialModel(scaling, kept, eps, tree.min_pts, tree.k_distances, shares[refused])


def _shares(miniclusters: list[Minicluster], rows: Floats) -> Floats:
    return np.array([m.moments.count / len(rows) for m in miniclusters])


def _thin_clusters(
    rows: Floats, found: list[Minicluster], min_pts: int, parameters: Parameters
) -> list[Minicluster]:
    """The second look: cluster the rows left over, as no one Eps finds both dense and sparse.

    The rest is rich in outliers, so a group must be sizeable, apart from the others, and Gaussian.
    A user who names the least share has said what a cluster is, whatever its shape.
    """
    rest, _ = absorb(rows, list(found), range(len(found)), None)
    least = max((parameters.min_cluster_share or SIZEABLE_SHARE) * len(rows), min_pts)
    if len(rest) < least:
        return []
    tree = DensityTree(rest, min_pts)
    groups = [
        members
        for members in (rest[group] for group in tree.clusters(likeliest_eps(rest, tree)))
        if len(members) >= max(_LEAST_PART * least, min_pts)
        and _is_apart(members.mean(axis=0), found)
    ]
    return [
        Minicluster.make(prune_noise(members), parameters)
        for members, size in zip(groups, _sizes_with_neighbours(groups), strict=True)
        if size >= least and (parameters.min_cluster_share or looks_gaussian(members))
    ]


def _sizes_with_neighbours(groups: list[Floats]) -> Floats:
    """Each group's row count, plus those of groups with either centre in the other's radius."""
    if not groups:
        return np.empty(0)
    gaussians = [Gaussian.of(members) for members in groups]
    centres = np.array([gaussian.mean for gaussian in gaussians])
    near = Ruler.of(gaussians).squared(centres) <= membership_radius(centres.shape[1], None) ** 2
    sizes: Floats = np.where(near | near.T, [len(members) for members in groups], 0.0).sum(axis=1)
    return sizes


def _is_apart(centre: Floats, others: list[Minicluster]) -> bool:
    radius = membership_radius(len(centre), None)
    return all(distances(centre[None], other.gaussian)[0] > radius for other in others)


def fill_sample(sample: Floats, rng: np.random.Generator) -> Floats:
    """Impute gaps: a common feature from the nearest row with it, a scarce one by regression."""
    absent = np.isnan(sample)
    if not absent.any():
        return sample
    is_sound = np.abs(sample) <= _FAR
    is_filled = (~absent).mean(axis=0) >= _SCARCE_SHARE
    filled = np.where(absent, 0.0, sample)
    filled[:, is_filled] = fill_from_neighbours(sample[:, is_filled], is_sound[:, is_filled])
    for column in np.flatnonzero(~is_filled & (is_sound.sum(axis=0) > 1)):
        known, gaps = is_sound[:, column], absent[:, column]
        together = is_filled & (is_sound[known].mean(axis=0) > _TOGETHER_SHARE)
        others = filled[:, together].clip(-_FAR, _FAR)
        filled[gaps, column] = _drawn(others[known], sample[known, column], others[gaps], rng)
        is_filled[column] = True
    return filled


def _drawn(known: Floats, values: Floats, asked: Floats, rng: np.random.Generator) -> Floats:
    """Draw a value for each row `asked`, by a ridge regression of `values` on the rows `known`."""
    centre, features = known.mean(axis=0), known.shape[1]
    centred = known - centre
    solver = np.linalg.solve(centred.T @ centred + features * np.eye(features), centred.T)
    slopes = solver @ values
    # Each error is as if its row had been left out, since few rows are easy to overfit.
    leverage = np.einsum("np,pn->n", centred, solver) + 1 / len(values)
    errors = (values - values.mean() - centred @ slopes) / (1 - leverage)
    noise = np.sqrt(np.mean(errors**2)) * rng.standard_normal(len(asked))
    drawn: Floats = values.mean() + (asked - centre) @ slopes + noise
    return drawn
