"""The judge of Eps and of patches."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal, multivariate_t

from sdcor_stream.core.arithmetic.likelihood import held_out_likelihood


def test_held_out_likelihood_is_that_of_the_mixture():
    rows = np.random.default_rng(0).normal(size=(2000, 2))
    fitted, tested, share = rows[:1600:2], rows[1::2], 800 / 1001
    mean, covariance = fitted.mean(axis=0), np.cov(fitted.T)
    density = (
        share * multivariate_normal(mean, covariance).pdf(tested)
        + (1 - share) / 2 * multivariate_normal(mean, 16 * covariance).pdf(tested)
        + (1 - share) / 2 * multivariate_t([0, 0], df=1).pdf(tested)
    )
    assert held_out_likelihood(rows, [np.arange(1600)]) == pytest.approx(np.log(density).mean())
    assert held_out_likelihood(rows, []) == -np.inf
