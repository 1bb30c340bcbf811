"""MemoProcess, FinalClustBuild, and shards."""

import numpy as np
import pytest

from sdcor_stream.core.arithmetic.moments import Moments
from sdcor_stream.core.arithmetic.scaling import Scaling
from sdcor_stream.core.clustering.final import build_final, merge_group
from sdcor_stream.core.clustering.memo import RETAINED_ROWS, TemporaryModel
from sdcor_stream.core.fitting import Fitting
from sdcor_stream.core.miniclusters.minicluster import Minicluster
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.core.sampling.bootstrap import InitialModel, bootstrap
from sdcor_stream.core.sampling.reservoir import row_hashes
from sdcor_stream.evaluation.generators import paper_clusters


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def ball(x, count, spread=1.0):
    moments = Moments(count, np.array([x, 0.0]), np.eye(2) * spread**2 * (count - 1))
    return Minicluster(moments, np.zeros(2), 1)


def temporary(*initial):
    scaling = Scaling(np.zeros(2), np.ones(2))
    model = InitialModel(scaling, list(initial), 0.6, 10, np.empty(0), np.empty(0))
    return TemporaryModel(model, Parameters())


def fitting(initial, rows, part=slice(None)):
    work = Fitting(initial, Parameters())
    work.add(rows[part], row_hashes(0, 0, np.arange(len(rows)))[part])
    return work


def test_the_chunks_mend_a_poor_sample(rng):
    rows = rng.normal(size=(50_000, 2))
    initial = bootstrap(rows[:60] * 0.6 + 0.8, Parameters())
    [final] = fitting(initial, rows).finish().model.clusters

    def error(gaussian):
        spread = initial.scaling.spread
        shape = gaussian.covariance * np.outer(spread, spread) - np.eye(2)
        return max(np.abs(initial.scaling.undo(gaussian.mean)).max(), np.abs(shape).max())

    assert error(initial.miniclusters[0].gaussian) > 0.6
    assert error(final) < 0.05


def test_a_cluster_that_the_sample_missed_comes_from_the_retained_set(rng):
    model = temporary(ball(0, 1000))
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


def test_merged_shards_agree_with_one_worker():
    rows, _ = paper_clusters(12_000, 3, 3, 100)
    initial = bootstrap(rows[:1000], Parameters())
    whole = fitting(initial, rows).finish()
    shards = [fitting(initial, rows, slice(start, None, 3)) for start in range(3)]
    shards[0].merge(shards[1])
    shards[0].merge(shards[2])
    merged = shards[0].finish()
    assert shards[0].temporary.seen == len(rows)
    assert (merged.sample == whole.sample).all()
    assert merged.model.score(rows)[1] == pytest.approx(whole.model.score(rows)[1], 0.05, 0.05)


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
