"""The initial model, and the second look."""

import numpy as np
import pytest

from benchmarks.shapes import blobs
from sdcor_stream.core.arithmetic.dbscan import DensityTree
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.core.sampling.bootstrap import bootstrap
from tests.core.circles import circle


@pytest.mark.parametrize(
    ("sizes", "spread", "settings", "clusters"),
    [
        ([2670, 330], 15, {}, 2),
        ([2670, 330], 15, {"eps": 0.02}, 1),
        ([2850, 150], 15, {}, 1),
        ([2850, 150], 15, {"min_cluster_share": 0.02}, 2),
        ([2970, 30], 1, {"min_cluster_share": 0.005}, 2),
    ],
)
def test_the_second_look_finds_a_thin_cluster(rng, sizes, spread, settings, clusters):
    rows, outliers = blobs(rng, sizes, [1, spread], [(0, 0), (100, 100)])
    initial = bootstrap(rng.permutation(rows[~outliers]), Parameters(**settings))
    assert len(initial.miniclusters) == clusters


def test_a_refused_cluster_is_reported(rng):
    rows, _ = blobs(rng, [1900, 100], [1, 0.1], [(0, 0), (30, 30)])
    assert bootstrap(rows, Parameters()).outlier_cluster_shares == pytest.approx([0.05], abs=0.005)


def test_a_refused_cluster_is_not_in_the_initial_model(rng):
    rows, _ = blobs(rng, [950, 50], [1, 0.1], [(0, 0), (30, 30)])
    assert len(bootstrap(rows, Parameters()).miniclusters) == 1


def test_a_shell_that_dbscan_joined_to_a_cluster_is_pruned(rng):
    rows = np.vstack([rng.normal(size=(600, 2)).clip(-2.5, 2.5), circle(300, 9)])
    assert [m.moments.count for m in bootstrap(rows, Parameters(eps=9)).miniclusters] == [600]


def test_a_sparse_group_beside_a_dense_one_is_no_initial_cluster(rng):
    rows = np.vstack([rng.normal(0, 0.5, (500, 2)), rng.uniform([4, -3], [10, 3], (400, 2))])
    [kept] = bootstrap(rows, Parameters(eps=0.4)).miniclusters
    assert kept.moments.count == pytest.approx(500, abs=10)


@pytest.fixture
def beside_a_dense_cluster(rng, monkeypatch):
    """Bootstraps with a first Eps so small that thin groups are left to the second look."""
    monkeypatch.setattr(
        "sdcor_stream.core.sampling.bootstrap.tune", lambda rows, _: (DensityTree(rows, 10), 0.02)
    )
    dense = rng.normal(size=(1000, 2))
    return lambda *groups, **given: bootstrap(np.vstack([dense, *groups]), Parameters(**given))


@pytest.mark.parametrize(
    ("draw", "clusters"),
    [
        (lambda rng: [rng.normal(100, 15, (250, 2))], 2),
        (lambda rng: [rng.uniform(70, 130, (250, 2))], 1),
        (lambda rng: [rng.normal(centre, 15, (80, 2)) for centre in (-150, 150, 300)], 1),
    ],
    ids=["sizeable, apart and Gaussian", "a box", "each too small"],
)
def test_what_the_second_look_keeps(rng, beside_a_dense_cluster, draw, clusters):
    assert len(beside_a_dense_cluster(*draw(rng)).miniclusters) == clusters


def test_the_dense_middle_of_a_thin_cluster_is_not_reported_as_outliers(
    rng, beside_a_dense_cluster
):
    initial = beside_a_dense_cluster(rng.normal(100, 15, (250, 2)), rng.normal(100, 0.1, (15, 2)))
    assert (len(initial.miniclusters), len(initial.outlier_cluster_shares)) == (2, 0)


def test_a_halo_is_no_second_cluster_even_when_any_shape_will_do(rng, beside_a_dense_cluster):
    initial = beside_a_dense_cluster(rng.normal(0, 20, (250, 2)), min_cluster_share=0.1)
    assert len(initial.miniclusters) == 1


def test_the_second_look_keeps_a_mode_that_a_step_cuts_into_small_groups(rng, monkeypatch):
    monkeypatch.setattr(
        "sdcor_stream.core.sampling.bootstrap.tune", lambda rows, _: (DensityTree(rows, 10), 0.03)
    )
    monkeypatch.setattr("sdcor_stream.core.sampling.bootstrap.likeliest_eps", lambda *_: 1.0)
    measures = np.vstack([rng.normal(size=(2560, 3)), rng.normal(100, 15, (440, 3))])
    rows = np.column_stack([measures, np.arange(3000) % 2])
    initial = bootstrap(rows, Parameters())
    centres = [initial.scaling.undo(m.moments.mean) for m in initial.miniclusters]
    assert sorted(round(centre[3]) for centre in centres if centre[0] > 50) == [0, 1]
