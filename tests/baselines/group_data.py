"""Made-up groups, and short ways to judge them."""

import numpy as np
from scipy.signal import lfilter

from sdcor_stream.baselines.episodes import without_episode
from sdcor_stream.baselines.fitting import fit_own
from sdcor_stream.baselines.panel import Panel
from sdcor_stream.baselines.sample import GroupSample
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.history.allowance import MOST_CAPACITY

CLEAN = {
    "gaussian": lambda rng, shape: rng.standard_normal(shape),
    "autocorrelated": lambda rng, shape: lfilter([1], [1, -0.95], rng.normal(size=shape), axis=0),
    "quantised": lambda rng, shape: rng.standard_normal(shape).round(),
    "lognormal": lambda rng, shape: rng.lognormal(size=shape),
    "rare counts": lambda rng, shape: rng.poisson(0.3, shape),
    "counts": lambda rng, shape: rng.poisson(3, shape),
    "rare flag": lambda rng, shape: rng.random(shape) < 0.04,
    "drizzle": lambda rng, shape: rng.exponential(size=shape) * (rng.random(shape) < 0.05),
    "two modes": lambda rng, shape: rng.normal(size=shape) + 30 * (rng.random((shape[0], 1)) < 0.2),
}


def _scattered(rng, count, share=0.02):
    return rng.permutation(count) < share * count


def _lasting(count):
    """A tenth of the rows, in one run."""
    return np.arange(count) * 10 // count == 6


def spikes(rng, count):
    rows, is_fault = rng.normal(size=(count, 2)), _scattered(rng, count)
    rows[is_fault, 0] += 12
    return rows, is_fault


def between_modes(rng, count):
    rows, is_fault = rng.normal(size=(count, 2)), _scattered(rng, count)
    rows[:, 0] += np.where(is_fault, rng.uniform(10, 30, count), 40 * rng.integers(2, size=count))
    return rows, is_fault


def broken_relation(rng, count):
    rows, is_fault = (
        rng.normal(size=(count, 1)) + rng.normal(0, 0.05, (count, 2)),
        _scattered(rng, count),
    )
    rows[is_fault, 0] += 1
    return rows, is_fault


def step(rng, count):
    rows, is_fault = rng.normal(size=(count, 2)), _lasting(count)
    rows[is_fault, 0] += 9
    return rows, is_fault


def flicker(rng, count):
    rows, is_fault = rng.normal(size=(count, 2)), _lasting(count) & (np.arange(count) % 4 > 0)
    rows[is_fault, 0] += 9
    return rows, is_fault


def errors(rng, count):
    is_fault = _lasting(count)
    return np.column_stack(
        [rng.normal(size=count), is_fault * (1 + rng.poisson(3, count))]
    ), is_fault


# Each gives a group's rows of two fields, and which of them are faults.
FAULTS = {
    make.__name__: make for make in (spikes, between_modes, broken_relation, step, flicker, errors)
}


def noise(rows=6_000, seed=0):
    return np.random.default_rng(seed).standard_normal(rows)


def group_of(values):
    rows = np.asarray(values, float).reshape(len(values), -1)
    return GroupSample(tuple("abcd")[: rows.shape[1]], rows)


def sample_of(group, rows=MOST_CAPACITY, seed=0):
    return group.take(np.sort(np.random.default_rng(seed).permutation(len(group))[:rows]))


def baseline_of(group, *, is_quick=False):
    return fit_own(without_episode(sample_of(group), None), Parameters(), is_quick=is_quick)


def ratios_of(group, baseline=None):
    panel = Panel([baseline or baseline_of(group)])
    verdict = panel.judge(group.rows, np.zeros(len(group), np.int64))
    return verdict.scores / verdict.thresholds


def judge(values):
    """Which rows are outliers by a fit to them all, and a function to a row's first cause."""
    group = group_of(values)
    baseline = baseline_of(group)

    def cause(row):
        return Panel([baseline]).explain(group.rows[[row]], np.zeros(1, np.int64))[0][0]

    return ratios_of(group, baseline) > 1, cause
