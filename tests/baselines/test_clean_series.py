from dataclasses import replace

import numpy as np
import pytest

from sdcor_stream.baselines.baseline import LEAST_SHARED_ROWS, SHARED_ROWS, fit_member, fit_shared
from sdcor_stream.baselines.inputs import inputs_of
from sdcor_stream.baselines.panel import Panel
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.incidents.rule import spans_of
from tests.baselines.series_data import (
    CLEAN,
    STEP,
    baseline_of,
    daily,
    noise,
    ratios_of,
    readings_of,
    sample_of,
    times_of,
)


def assert_calm(groups):
    """Under 0.5% outliers, and under one incident for 20,000 records."""
    ratios = np.concatenate(groups)
    assert np.mean(ratios > 1) < 0.005
    assert sum(len(spans_of(group)) for group in groups) < len(ratios) / 20_000


@pytest.mark.parametrize("kind", CLEAN)
def test_clean_series_are_calm(kind):
    rng = np.random.default_rng(0)
    groups = [ratios_of(readings_of(CLEAN[kind](rng, (20_000, n)))) for n in (1, 1, 2, 3, 4)]
    assert max(np.mean(group > 1) for group in groups) < 0.005
    assert_calm(groups)


@pytest.mark.parametrize("measures", [1, 4])
@pytest.mark.parametrize("kind", CLEAN)
def test_clean_members_of_a_shared_pattern_are_calm(kind, measures):
    rng = np.random.default_rng(0)
    groups = [readings_of(size * CLEAN[kind](rng, (3_000, measures))) for size in range(1, 41)]
    for rows in (LEAST_SHARED_ROWS, SHARED_ROWS):
        samples = [sample_of(group, rows, seed) for seed, group in enumerate(groups)]
        shared = fit_shared(inputs_of(samples[0]), samples, Parameters())
        members = [fit_member(sample, shared) for sample in samples]
        assert_calm(list(map(ratios_of, groups, members)))


def without_time(values):
    readings = readings_of(values)
    return replace(readings, columns=readings.columns[:, :1], local=readings.local * np.nan)


@pytest.mark.parametrize("kind", ["quantised", "lognormal", "rare counts"])
def test_clean_groups_with_no_time_are_calm(kind):
    rng = np.random.default_rng(0)
    own = [ratios_of(without_time(CLEAN[kind](rng, (20_000, n)))) for n in (1, 1, 2, 3, 4)]
    assert max(np.mean(group > 1) for group in own) < 0.005
    assert_calm(own)
    groups = [without_time(CLEAN[kind](rng, (3_000, 1))) for _ in range(40)]
    samples = [sample_of(group, SHARED_ROWS) for group in groups]
    shared = fit_shared(inputs_of(samples[0]), samples, Parameters())
    assert_calm(list(map(ratios_of, groups, [fit_member(sample, shared) for sample in samples])))


def uneven(times, rng):
    return times[0] + np.cumsum(rng.exponential(STEP, len(times)))


def with_gaps(times, rng):
    pauses = np.zeros(len(times))
    pauses[500::700] = rng.integers(5, 2_000, len(pauses[500::700]))
    return times + STEP * np.cumsum(pauses)


def late(times, rng):
    order = np.arange(len(times))
    for row in range(500, len(times) - 100, 400):
        delayed = slice(row, row + rng.integers(2, 100))
        order[delayed] = np.roll(order[delayed], -1)
    return times[order]


def coarse(times, rng):
    return times // (3 * STEP) * (3 * STEP)


def signals(times):
    """A seasonal gauge and a counter, each as it was at its time."""
    rng, hours = np.random.default_rng(1), (times - times.min()) / 3.6e6
    order = np.argsort(times, kind="stable")
    total = np.empty(len(times))
    total[order] = np.cumsum(rng.poisson(600 * np.diff(hours[order], prepend=0)))
    return np.column_stack([10 * np.cos(2 * np.pi * hours / 24) + noise(len(times)), total])


@pytest.mark.parametrize("disturb", [uneven, with_gaps, late, coarse])
def test_irregular_arrivals_raise_no_alarm(disturb):
    clocks = [disturb(times_of(14_000), np.random.default_rng(seed)) for seed in range(3)]
    assert_calm([ratios_of(readings_of(signals(times), times)) for times in clocks])


@pytest.mark.parametrize("wrong", ["repeated", np.nan, 0.0, 4e15])
def test_a_wrong_time_raises_no_alarm(wrong):
    times, rows = times_of(6_000), np.arange(300, 6_000, 250)
    values = signals(times)
    by_chance = ratios_of(readings_of(values)) > 0.95
    times[rows] = times[rows - 1] if wrong == "repeated" else wrong
    flagged = ratios_of(readings_of(values, times)) > 1
    assert not (flagged & ~by_chance)[rows[:, None] + np.arange(12)].any()


def test_a_restart_of_a_counter_raises_no_alarm():
    rises = np.random.default_rng(0).poisson(50, (4, 1_500))
    ratios = ratios_of(readings_of(np.cumsum(rises, axis=1).ravel()))
    assert ratios[np.arange(1_500, 6_000, 1_500)[:, None] + np.arange(12)].max() < 1


@pytest.mark.parametrize(("period", "rows"), [(230, 25), (1_000, 400)])
def test_a_mode_that_recurs_is_normal_and_so_is_the_switch_to_it(period, rows):
    running = np.arange(6_000) % period < rows
    assert_calm([ratios_of(readings_of(noise() + 30 * running))])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rows", [LEAST_SHARED_ROWS, 2_000])
@pytest.mark.parametrize(
    "levels", [[0], [7], [np.nan], [1e308], [1e308, -1e308], [1e-308, 0], [np.nan, np.nan, 1]]
)
def test_degenerate_columns_neither_raise_nor_warn(levels, rows):
    odd = np.random.default_rng(0).choice(np.array(levels, float), rows)
    beside = np.column_stack([odd, 10 * daily(rows) + noise(rows)])
    beside[rows // 2, 1] = -1e308
    for values in (odd, beside):
        readings, members = readings_of(values), np.zeros(rows, np.int64)
        shared = fit_shared(inputs_of(readings), [readings], Parameters())
        for baseline in (baseline_of(readings), fit_member(readings, shared)):
            assert np.isfinite(Panel([baseline]).judge(readings, members).scores).all()
            causes = Panel([baseline]).explain(readings, members)
            assert np.isfinite([cause.expected for row in causes for cause in row]).all()
