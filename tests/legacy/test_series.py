import numpy as np
import pytest

from sdcor_stream.legacy.readings import LAYERS, Aspect
from sdcor_stream.legacy.series import WINDOW, Tails, step

MONDAY, STEP = 1_704_067_200_000.0, 300_000


def times_of(rows):
    return MONDAY + STEP * np.arange(rows)


def layer(aspect, values, times=None):
    times, column = times_of(len(values)) if times is None else times, np.c_[values].astype(float)
    stepped = step(Tails.blank(1, 1), np.zeros(len(values), np.int64), times, column)
    return stepped.columns[:, LAYERS[aspect], 0]


@pytest.mark.parametrize("batch", [1, 7, 250])
def test_any_batching_gives_the_same_bits(batch):
    rng = np.random.default_rng(0)
    series, values = rng.integers(5, size=600), rng.normal(size=(600, 3)).round(1) / 3
    times = times_of(600) + STEP * rng.choice([0, 0, 0, -1, -40, np.nan, 1e9], 600)
    values[rng.random(values.shape) < 0.1] = np.nan
    whole, tails = step(Tails.blank(5, 3), series, times, values), Tails.blank(5, 3)
    cuts = [slice(start, start + batch) for start in range(0, 600, batch)]
    parts = [step(tails, series[cut], times[cut], values[cut]) for cut in cuts]
    for name in ("columns", "times", "late"):
        joined = np.concatenate([getattr(part, name) for part in parts])
        np.testing.assert_array_equal(joined, getattr(whole, name))


def test_the_recent_mean_leaves_out_the_extremes_and_the_missing():
    rng = np.random.default_rng(0)
    values = np.where(rng.random(300) < 0.1, np.nan, rng.normal(size=300))
    values[100] = 1e300
    recent = layer(Aspect.RECENT, values)
    assert np.isnan(recent).mean() < 0.2
    for row in np.flatnonzero(~np.isnan(recent)):
        window = values[max(row + 1 - WINDOW, 0) : row + 1]
        assert recent[row] == pytest.approx(np.sort(window[~np.isnan(window)])[1:-1].mean())


def test_nothing_is_recent_across_a_gap():
    times = times_of(60) + 4 * STEP * (np.arange(60) >= 30)
    missing = np.isnan(layer(Aspect.RECENT, np.arange(60), times))
    assert np.flatnonzero(missing[WINDOW:]).tolist() == list(range(30 - WINDOW, 29))
    assert np.isnan(layer(Aspect.RATE, np.arange(60), times)[30])


def test_a_rate_is_for_each_second_and_reaches_over_a_missing_value():
    rates = layer(Aspect.RATE, [0, 300, np.nan, 1_500, 1_500])
    np.testing.assert_array_equal(rates, [np.nan, 1, np.nan, 2, 0])


def test_repeats_are_counted_over_a_missing_value():
    repeats = layer(Aspect.STUCK, [1, 1, np.nan, 1, 2, 2])
    np.testing.assert_array_equal(repeats, [0, 1, np.nan, 2, 0, 1])


def test_late_and_absurd_times_are_told_apart():
    times = times_of(40)
    times[[15, 30]] = times[5], 0
    stepped = step(Tails.blank(1, 1), np.zeros(40, np.int64), times, np.ones((40, 1)))
    assert np.flatnonzero(stepped.late).tolist() == [15]
    assert np.flatnonzero(np.isnan(stepped.times)).tolist() == [30]
