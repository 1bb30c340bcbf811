"""The choice of DBSCAN's parameters."""

import numpy as np
import pytest

from benchmarks.generators import paper_clusters
from sdcor_stream.core.arithmetic.dbscan import NOISE, DensityTree
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.core.sampling.swarm import paper_cost, swarm_search
from sdcor_stream.core.sampling.tuning import default_min_pts, knee, tune


@pytest.mark.parametrize(
    ("shape", "share", "expected"),
    [
        ((100, 2), None, 10),
        ((3000, 2), None, 30),
        ((3000, 40), None, 80),
        ((3000, 400), None, 150),
        ((3000, 2), 0.01, 15),
    ],
)
def test_default_min_pts(shape, share, expected):
    assert default_min_pts(np.empty(shape), share) == expected


def test_the_knee_is_where_the_k_distances_take_off():
    assert knee(np.array([9, 1.0, 1.1, 1.2, 1.3, 1.4, 5])) == 1.4


def test_the_papers_cost():
    rows = np.array([[0.0], [2], [10], [12], [30]])
    # Centres 1, 11 and 30, with radii 1, 1 and 0.
    davies_bouldin, cs_index = (0.2 + 0.2 + 1 / 19) / 3, (2 + 2 + 0) / (10 + 10 + 19)
    cost = paper_cost(rows, np.array([0, 0, 1, 1, NOISE]))
    assert cost == pytest.approx(davies_bouldin + cs_index + 0.2)
    for no_noise_no_cluster_or_singular in ([0, 0, 1, 1, 1], [NOISE] * 5, [0, 0, 1, NOISE, NOISE]):
        assert paper_cost(rows, np.array(no_noise_no_cluster_or_singular)) == np.inf


@pytest.mark.parametrize("tuner", ["likelihood", "knee", "swarm"])
def test_each_tuner_finds_the_clusters_and_obeys_a_setting(tuner):
    rows, _ = paper_clusters(300, 3, 3, 6)
    tree, eps = tune(rows, Parameters(tuner=tuner))
    assert len(tree.clusters(eps)) == 3
    assert tune(rows, Parameters(tuner=tuner, min_pts=7))[0].min_pts == 7
    assert tune(rows, Parameters(tuner=tuner, min_pts=7, eps=0.7))[1] == 0.7


def test_the_default_eps_keeps_clusters_apart_in_heavy_noise(rng):
    clusters = rng.normal(0, 0.05, (400, 2)) + np.repeat([[-0.5, 0], [0.5, 0]], 200, axis=0)
    tree, eps = tune(np.vstack([clusters, rng.uniform(-1, 1, (1000, 2))]), Parameters())
    assert np.median(tree.labels(eps)[:200]) != np.median(tree.labels(eps)[200:400])


def test_the_papers_tuners_are_used_when_named():
    rows, _ = paper_clusters(100, 2, 2, 4)
    tree, eps = tune(rows, Parameters(tuner="knee"))
    assert eps == knee(tree.k_distances)
    swarm = Parameters(tuner="swarm", min_pts=5)
    assert tune(rows, swarm)[1] == swarm_search(rows, swarm)[0]


def test_the_swarm_closes_in_on_the_least_cost(rng, monkeypatch):
    monkeypatch.setattr(DensityTree, "labels", lambda tree, eps: (eps, tree.min_pts))
    monkeypatch.setattr(
        "sdcor_stream.core.sampling.swarm.paper_cost",
        lambda rows, tried: abs(tried[0] - 1) + abs(tried[1] - 20) / 20,
    )
    eps, min_pts = swarm_search(rng.normal(size=(100, 2)), Parameters())
    assert (eps, min_pts) == (pytest.approx(1, abs=0.01), 20)
