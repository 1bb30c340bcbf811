"""The initial model, and the second look."""

import pytest

from benchmarks.shapes import blobs
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.core.sampling.bootstrap import bootstrap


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
