"""Made-up groups, and short ways to judge them."""

import numpy as np
from scipy.signal import lfilter

from sdcor_stream.baselines.baseline import OWN_ROWS, fit_own
from sdcor_stream.baselines.panel import Panel
from sdcor_stream.baselines.sample import GroupSample
from sdcor_stream.core.parameters import Parameters

CLEAN = {
    "gaussian": lambda rng, shape: rng.standard_normal(shape),
    "autocorrelated": lambda rng, shape: lfilter([1], [1, -0.95], rng.normal(size=shape), axis=0),
    "quantised": lambda rng, shape: rng.standard_normal(shape).round(),
    "lognormal": lambda rng, shape: rng.lognormal(size=shape),
    "rare counts": lambda rng, shape: rng.poisson(0.3, shape),
    "counts": lambda rng, shape: rng.poisson(3, shape),
}


def noise(rows=6_000, seed=0):
    return np.random.default_rng(seed).standard_normal(rows)


def group_of(values):
    rows = np.asarray(values, float).reshape(len(values), -1)
    return GroupSample(tuple("abcd")[: rows.shape[1]], rows)


def sample_of(group, rows=OWN_ROWS, seed=0):
    return group.take(np.sort(np.random.default_rng(seed).permutation(len(group))[:rows]))


def baseline_of(group):
    return fit_own(sample_of(group), Parameters())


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
