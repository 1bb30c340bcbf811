"""DBSCAN."""

import numpy as np
import pytest
from sklearn.cluster import DBSCAN
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import NearestNeighbors

from sdcor_stream.core.arithmetic.dbscan import NOISE, DensityTree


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
