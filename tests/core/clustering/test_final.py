"""FinalClustBuild."""

import numpy as np
import pytest

from sdcor_stream.core.arithmetic.gaussian import Moments
from sdcor_stream.core.clustering.final import build_final, merge_group
from sdcor_stream.core.miniclusters.minicluster import Minicluster
from tests.core.clustering.balls import after_the_pass, ball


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
        ([ball(30, 1000), ball(60, 1000)], [0, 30, 60], []),
        ([ball(x, 300) for x in range(4, 14, 2)], [0], []),
    ],
    ids=[
        "near joins",
        "far form their own",
        "an outlier cluster",
        "noise",
        "far from each other stay apart",
        "noise only when taken together",
    ],
)
def test_what_becomes_of_later_miniclusters(rng, later, centres, refused):
    model = after_the_pass(ball(0, 9000))
    model.miniclusters += later
    clusters, _, shares = build_final(model, rng)
    assert [cluster.mean[0] for cluster in clusters] == pytest.approx(centres)
    assert shares.tolist() == pytest.approx(refused)


def test_a_later_minicluster_joins_the_nearest_initial_one(rng):
    model = after_the_pass(ball(0, 3000), ball(30, 3000))
    model.miniclusters.append(ball(32, 1000))
    assert [c.mean[0] for c in build_final(model, rng)[0]] == pytest.approx([0, 30.5])


def test_the_pruning_threshold_reaches_the_final_model(rng):
    model = after_the_pass(ball(0, 1000), pruning_threshold=1)
    model.miniclusters.append(ball(0, 1000))
    [cluster] = build_final(model, rng).clusters
    assert cluster.covariance == pytest.approx(np.eye(2) * (1 - 1 / (np.e - 1)), abs=0.03)


def test_by_default_a_far_speck_is_pruned(rng):
    # Left in, it would add 0.4 to the first variance.
    merged = merge_group([ball(0, 9990), ball(20, 10)], None, rng)
    assert merged.covariance == pytest.approx(np.eye(2), abs=0.03)


def test_a_speck_regenerates_with_no_more_weight_than_its_rows_had(rng):
    merged = merge_group([ball(0, 10_000_000), ball(50, 10)], 100, rng)
    assert merged.covariance == pytest.approx(np.eye(2), abs=0.01)


def test_regeneration_keeps_correlations(rng):
    shape = np.array([[4, 1.6], [1.6, 1]])
    tilted = Minicluster(Moments(1001, np.zeros(2), shape * 1000), np.zeros(2), 1)
    assert merge_group([tilted, tilted], 100, rng).covariance == pytest.approx(shape, abs=0.01)


def test_a_group_keeps_the_padding_of_its_ties(rng):
    tied = Minicluster(Moments(1001, np.zeros(2), np.diag([1000.0, 0])), np.array([0, 0.3]), 1)
    merged = merge_group([tied, tied], 100, rng)
    assert merged.covariance == pytest.approx(np.diag([1, 0.3]), abs=0.01)
