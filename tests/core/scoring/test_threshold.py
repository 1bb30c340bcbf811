"""The alarm threshold."""

import numpy as np
import pytest

from sdcor_stream.core.scoring.threshold import gaussian_edge, pick_threshold

EDGE = np.sqrt(-2 * np.log(1e-4))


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


@pytest.mark.parametrize(("lump", "flagged"), [(17, 0.005), (40, 0.02)])
def test_a_lump_just_beyond_a_long_tail_raises_no_alarms_in_bulk(lump, flagged):
    tail = -4 * np.log10(np.linspace(1e-3, 1, 9800))
    scores = np.r_[tail, np.linspace(lump, lump + 1, 200)]
    threshold = pick_threshold(scores, EDGE, heavy=False)
    assert np.mean(scores > threshold) == pytest.approx(flagged)
