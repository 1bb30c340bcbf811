"""Synthetic series, five minutes a step from a Monday's midnight, and short ways to judge them."""

import numpy as np
from scipy.signal import lfilter

from sdcor_stream.baselines.baseline import OWN_ROWS, fit_own
from sdcor_stream.baselines.panel import Panel
from sdcor_stream.baselines.readings import Readings
from sdcor_stream.baselines.series import Tails, step
from sdcor_stream.core.parameters import Parameters

MONDAY, STEP, DAY_ROWS = 1_704_067_200_000.0, 300_000, 288


def times_of(rows):
    return MONDAY + STEP * np.arange(rows)


def daily(rows):
    """-1 at midnight and 1 at noon."""
    return -np.cos(2 * np.pi * np.arange(rows) / DAY_ROWS)


def noise(rows=6_000, seed=0):
    return np.random.default_rng(seed).standard_normal(rows)


CLEAN = {
    "gaussian": lambda rng, shape: rng.standard_normal(shape),
    "autocorrelated": lambda rng, shape: lfilter([1], [1, -0.95], rng.normal(size=shape), axis=0),
    "seasonal": lambda rng, shape: 10 * daily(shape[0])[:, None] + rng.standard_normal(shape),
    "quantised": lambda rng, shape: rng.standard_normal(shape).round(),
    "lognormal": lambda rng, shape: rng.lognormal(size=shape),
    "rare counts": lambda rng, shape: rng.poisson(0.3, shape),
    "counts": lambda rng, shape: rng.poisson(3, shape),
    "seasonal counts": lambda rng, shape: rng.poisson(20 + 18 * daily(shape[0])[:, None], shape),
}


def readings_of(values, times=None):
    values = np.asarray(values, float).reshape(len(values), -1)
    times = times_of(len(values)) if times is None else times
    stepped = step(Tails.blank(1, values.shape[1]), np.zeros(len(values), np.int64), times, values)
    return Readings(tuple("abcd")[: values.shape[1]], stepped.columns, stepped.times)


def sample_of(readings, rows=OWN_ROWS, seed=0):
    return readings.take(np.sort(np.random.default_rng(seed).permutation(len(readings))[:rows]))


def baseline_of(readings):
    return fit_own(sample_of(readings), Parameters())


def ratios_of(readings, baseline=None):
    panel = Panel([baseline or baseline_of(readings)])
    verdict = panel.judge(readings, np.zeros(len(readings), np.int64))
    return verdict.scores / verdict.thresholds


def judge(values, times=None):
    """Which rows are outliers by a fit to them all, and a function to a row's first cause."""
    readings = readings_of(values, times)
    baseline = baseline_of(readings)

    def cause(row):
        return Panel([baseline]).explain(readings.take([row]), np.zeros(1, np.int64))[0][0]

    return ratios_of(readings, baseline) > 1, cause
