"""The named rules that stand in for a person's judgement."""

import numpy as np
import pytest

from benchmarks.shapes import blobs
from sdcor_stream.core.arithmetic.distance import Ruler
from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.clustering.patches import patch
from sdcor_stream.core.miniclusters.selection import is_noise, is_outlier_cluster
from sdcor_stream.core.miniclusters.shape import is_heavy_tailed, looks_gaussian, prune_noise
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.core.sampling.bootstrap import bootstrap
from sdcor_stream.core.scoring.threshold import gaussian_edge, pick_threshold

EDGE = np.sqrt(-2 * np.log(1e-4))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def circle(count, radius):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.mark.parametrize(
    ("shares", "least", "refused"),
    [
        ([0.05, 0.95], None, [0]),
        ([0.9, 0.1], None, []),
        ([0.9, 0.07, 0.03], None, []),
        ([0.04] * 25, None, []),
        ([0.7, 0.23, 0.055, 0.015], None, [3]),
        ([0.95, 0.04, 0.01], 0.02, [2]),
        ([0.6, 0.4], 0.9, [1]),
    ],
)
def test_the_size_rule(shares, least, refused):
    assert np.flatnonzero(is_outlier_cluster(np.array(shares), least)).tolist() == refused


@pytest.mark.parametrize(
    ("centre", "spread", "share", "expected"),
    [(8, 3, 0.5, True), (20, 3, 0.5, False), (8, 1.5, 0.5, False), (8, 30, 0.9, False)],
    ids=["near and sparse", "far", "about as dense", "beside a speck"],
)
def test_the_noise_rule(centre, spread, share, expected):
    dense = Gaussian(np.zeros(2), np.eye(2))
    other = Gaussian(np.array([centre, 0.0]), np.eye(2) * spread**2)
    assert is_noise([dense, other], np.array([1 - share, share])).tolist() == [False, expected]


def test_tails_are_told_apart(rng):
    kinds = rng.random((2000, 2)), rng.normal(size=(2000, 2)), rng.laplace(size=(2000, 2))
    assert list(map(looks_gaussian, kinds)) == [False, True, False]
    assert list(map(is_heavy_tailed, kinds)) == [False, False, True]


def test_pruning_drops_noise_but_not_a_tail_or_a_second_mode(rng):
    core = rng.normal(size=(600, 2)).clip(-2.5, 2.5)
    assert sorted(prune_noise(np.vstack([core, circle(300, 9)])).tolist()) == sorted(core.tolist())
    assert len(prune_noise(rng.laplace(size=(900, 2)))) == 900
    modes = rng.normal(size=(1500, 8))
    modes[:400, 0] += rng.choice([-12, 12], 400)
    assert len(prune_noise(modes)) == 1500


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


def test_a_gaussian_stays_whole_and_a_ring_is_patched(rng):
    blob = rng.normal(size=(3000, 2))
    whole = Gaussian.of(blob)
    assert patch([whole], blob, rng) == [whole]
    ring = circle(3000, 20) + blob
    _, distance = Ruler.of(patch([Gaussian.of(ring)], ring, rng)).nearest(np.vstack([[0, 0], ring]))
    assert distance[0] > 2 * distance[1:].max()


@pytest.mark.parametrize("outliers", [0, 100, 15_000])
def test_outliers_beyond_a_gap_do_not_raise_the_threshold(rng, outliers):
    scores = np.r_[rng.rayleigh(size=10_000), rng.uniform(5, 6, outliers)]
    assert pick_threshold(scores, EDGE, heavy=False) == pytest.approx(EDGE, abs=0.25)


def test_the_threshold_follows_a_long_tail():
    # Each decade of rarity adds 4, so the step from 90% to 99% leads to 3.5 decades.
    scores = -4 * np.log10(np.linspace(1e-5, 1, 100_000))
    assert pick_threshold(scores, EDGE, heavy=False) == pytest.approx(14, abs=0.3)


@pytest.mark.parametrize("faults", [0, 500])
def test_a_heavy_tail_behind_a_flat_bulk_is_followed_up_to_a_gap_or_a_rise(faults):
    tail = np.r_[np.geomspace(3, 10, 100), np.linspace(10, 11, faults)]
    scores = np.r_[np.linspace(0, 1, 9700), tail, np.full(200, 99)]
    assert pick_threshold(scores, EDGE, heavy=False) == pytest.approx(EDGE)
    assert 7 < pick_threshold(scores, EDGE, heavy=True) < 10


def test_the_edge_allows_for_new_rows_lying_farther_out_than_the_fitted_ones():
    assert gaussian_edge(2, 1e8) == pytest.approx(EDGE)
    fitted, new = np.random.default_rng(0).normal(size=(2, 300, 100))
    offsets = new - fitted.mean(axis=0)
    distances = np.sqrt(np.sum(offsets @ np.linalg.inv(np.cov(fitted.T)) * offsets, axis=1))
    assert np.mean(distances > gaussian_edge(100, 1e8)) > 0.2
    assert 0.85 < distances.max() / gaussian_edge(100, 300) < 1
