"""DBSCAN, and the choice of its parameters."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal, multivariate_t
from sklearn.cluster import DBSCAN
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import NearestNeighbors

from sdcor_stream.core.arithmetic.dbscan import NOISE, DensityTree
from sdcor_stream.core.arithmetic.likelihood import held_out_likelihood
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.core.sampling.swarm import paper_cost
from sdcor_stream.core.sampling.tuning import default_min_pts, knee, tune
from sdcor_stream.evaluation.generators import paper_clusters


@pytest.mark.parametrize("min_pts", [2, 5, 20])
@pytest.mark.parametrize("eps", [0.01, 0.2, 0.5, 1.5])
def test_one_tree_gives_scikit_learns_dbscan_at_every_eps(eps, min_pts):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(400, 2)) + 4 * rng.integers(2, size=(400, 2))
    rows[:10] = rows[10]
    tree, theirs = DensityTree(rows, min_pts), DBSCAN(eps, min_samples=min_pts).fit(rows)
    labels, core = tree.labels(eps), theirs.core_sample_indices_
    neighbours = NearestNeighbors(n_neighbors=min_pts).fit(rows).kneighbors(rows)[0]
    assert tree.k_distances == pytest.approx(neighbours[:, -1], abs=1e-6)
    assert ((labels == NOISE) == (theirs.labels_ == -1)).all()
    assert adjusted_rand_score(labels[core], theirs.labels_[core]) == 1
    # A border row may go to any cluster that reaches it.
    for row in np.flatnonzero(labels != NOISE):
        assert labels[row] in labels[core][np.linalg.norm(rows[core] - rows[row], axis=1) <= eps]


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


def test_held_out_likelihood_is_that_of_the_mixture():
    rows = np.random.default_rng(0).normal(size=(2000, 2))
    fitted, tested, share = rows[:1600:2], rows[1::2], 800 / 1001
    mean, covariance = fitted.mean(axis=0), np.cov(fitted.T)
    density = (
        share * multivariate_normal(mean, covariance).pdf(tested)
        + (1 - share) / 2 * multivariate_normal(mean, 16 * covariance).pdf(tested)
        + (1 - share) / 2 * multivariate_t([0, 0], df=1).pdf(tested)
    )
    assert held_out_likelihood(rows, [np.arange(1600)]) == pytest.approx(np.log(density).mean())
    assert held_out_likelihood(rows, []) == -np.inf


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
