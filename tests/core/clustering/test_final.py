"""FinalClustBuild."""

import numpy as np
import pytest

from sdcor_stream.core.clustering.final import build_final, merge_group
from tests.core.clustering.balls import ball, temporary


def test_a_lone_minicluster_is_kept_as_it_is(rng):
    assert merge_group([ball(3, 100, 2)], None, rng).covariance == pytest.approx(4 * np.eye(2))


@pytest.mark.parametrize("pruning", [100, 1e-9], ids=["none pruned", "too few left to measure"])
def test_a_group_has_the_moments_of_its_union(rng, pruning):
    merged = merge_group([ball(0, 3000), ball(4, 1000)], pruning, rng)
    assert merged.mean == pytest.approx([1, 0])
    assert merged.covariance == pytest.approx(np.diag([1 + 0.75 * 0.25 * 16, 1]), abs=0.01)


def test_pruning_cuts_the_tail(rng):
    # A Gaussian in the plane, cut at radius √2, keeps 1 - 1 / (e - 1) of its variance.
    merged = merge_group([ball(0, 1000), ball(0, 1000)], 1, rng)
    assert merged.covariance == pytest.approx(np.eye(2) * (1 - 1 / (np.e - 1)), abs=0.03)


@pytest.mark.parametrize(
    ("later", "centres", "refused"),
    [
        ([ball(2, 1000)], [0.2], []),
        ([ball(30, 1000), ball(32, 1000)], [0, 31], []),
        ([ball(30, 375)], [0], [0.04]),
        ([ball(2, 2000, spread=8)], [0], []),
    ],
    ids=["near joins", "far form their own", "an outlier cluster", "noise"],
)
def test_what_becomes_of_later_miniclusters(rng, later, centres, refused):
    model = temporary(ball(0, 9000))
    model.miniclusters += later
    clusters, shares = build_final(model, rng)
    assert [cluster.mean[0] for cluster in clusters] == pytest.approx(centres)
    assert shares.tolist() == pytest.approx(refused)
