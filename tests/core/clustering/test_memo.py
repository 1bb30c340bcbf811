"""MemoProcess."""

import numpy as np
import pytest

from sdcor_stream.core.clustering.final import build_final
from sdcor_stream.core.clustering.memo import RETAINED_ROWS
from tests.core.clustering.balls import ball, temporary


def test_a_cluster_that_the_sample_missed_comes_from_the_retained_set(rng):
    model = temporary(ball(0, 1000))
    model.process(rng.normal(size=(1000, 2)))
    model.process(np.vstack([rng.normal([20, 0], 0.5, (500, 2)), [[-40, 40]]]))
    assert model.miniclusters[1].moments.mean == pytest.approx([20, 0], abs=0.1)
    assert [-40, 40] in model.retained.tolist()
    assert model.absorbed_share > 0.98
    assert len(build_final(model, rng)[0]) == 2


def test_the_retained_set_is_bounded_and_every_row_is_counted(rng):
    model = temporary(ball(0, 1000))
    for _ in range(3):
        model.process(np.vstack([rng.uniform(100, 9000, (900, 2)), rng.uniform(-1, 1, (100, 2))]))
    assert (len(model.retained), model.thinned) == (RETAINED_ROWS, 2700 - RETAINED_ROWS)
    assert model.absorbed_share == pytest.approx(0.1)


def test_the_miniclusters_are_bounded(rng):
    model = temporary(ball(0, 1000))
    for start in (1, 31):
        centres = np.arange(start, start + 30).repeat(30)[:, None] * 20
        model.process(centres + rng.normal(0, 0.05, (900, 2)))
    assert len(model.miniclusters) == 1 + 16


def lattice(step):
    """64 rows, far from the origin."""
    return 20 + step * np.mgrid[:8, :8].reshape(2, -1).T


@pytest.mark.parametrize(("alpha", "retained"), [(1, 1), (2, 0)])
def test_the_membership_threshold_decides_what_is_retained(alpha, retained):
    model = temporary(ball(0, 1000), membership_threshold=alpha)
    model.process(np.array([[2.0, 0]]))
    assert len(model.retained) == retained


def test_a_retained_row_is_absorbed_once_a_later_chunk_brings_it_in_reach():
    model = temporary(ball(0, 10))
    model.process(np.array([[5.0, 0]]))
    assert len(model.retained) == 1
    model.process(np.array([[4.0, 0], [-4, 0]]))
    assert (len(model.retained), model.miniclusters[0].moments.count) == (0, 13)


@pytest.mark.parametrize(("step", "found"), [(0.125, 1), (0.25, 0)])
def test_the_retained_set_is_searched_at_half_the_samples_eps(step, found):
    # MinPts is 10. At a step of 0.25, Eps takes in 21 rows and half of it takes in 5.
    model = temporary(ball(0, 1000))
    model.process(lattice(step))
    assert len(model.miniclusters) == 1 + found


def test_the_rows_of_a_new_minicluster_count_once():
    model = temporary(ball(0, 1000))
    model.process(lattice(0.125))
    assert [m.moments.count for m in model.miniclusters] == [1000, 64]
    assert len(model.retained) == 0


def test_the_determinant_limit_stays_where_the_sample_put_it():
    model = temporary(ball(0, 1000, spread=0.01))
    model.miniclusters[0] = ball(0, 2000)
    model.process(lattice(0.125))
    assert len(model.retained) == 64


def test_thinning_favours_neither_old_rows_nor_new():
    model = temporary(ball(0, 1000))
    model.process(np.arange(100.0, 2100).repeat(2).reshape(-1, 2))
    assert np.median(model.retained) == pytest.approx(1100, abs=100)


def test_gaps_do_not_shrink_a_minicluster(rng):
    # At the seed of the rows, the draws would be copies of the first feature.
    model = temporary(ball(0, 100), seed=1)
    model.process(np.column_stack([rng.normal(size=2000), np.full(2000, np.nan)]))
    assert model.miniclusters[0].moments.covariance == pytest.approx(np.eye(2), abs=0.1)


def test_a_merge_takes_in_what_the_other_shard_absorbed_and_found(rng):
    model, other = temporary(ball(0, 100)), temporary(ball(0, 100))
    other.process(np.vstack([rng.normal([1, 0], 0.5, (2000, 2)), lattice(0.125)]))
    model.merge(other)
    assert [m.moments.mean[0] for m in model.miniclusters] == pytest.approx([0.9, 20.4], abs=0.1)


@pytest.mark.parametrize("shards", [1, 4])
def test_the_sample_adds_to_no_share_however_many_shards_there_are(rng, shards):
    rows = rng.permutation(np.vstack([rng.normal(size=(1800, 2)), rng.normal(20, 0.1, (200, 2))]))
    model, *others = (temporary(ball(0, 1000)) for _ in range(shards + 1))
    for other, part in zip(others, np.split(rows, shards), strict=True):
        other.process(part)
        model.merge(other)
    model.merge(temporary(ball(0, 1000)))
    assert model.miniclusters[0].moments.count == pytest.approx(2800, abs=10)
    assert build_final(model, rng).shares == pytest.approx([0.9, 0.1], abs=0.005)


def test_a_cluster_that_the_sample_missed_gets_the_rows_that_thinning_left_out(rng):
    model = temporary(ball(0, 1000))
    model.process(np.vstack([rng.normal(size=(27_300, 2)), rng.normal(20, 0.5, (2700, 2))]))
    assert build_final(model, rng).shares == pytest.approx([0.91, 0.09], abs=0.003)
    assert model.sizes.sum() + model.thinned + len(model.retained) == model.seen
