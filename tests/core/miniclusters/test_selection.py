"""The size rule and the noise rule."""

import numpy as np
import pytest

from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.miniclusters.shape import is_noise, is_outlier_cluster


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
