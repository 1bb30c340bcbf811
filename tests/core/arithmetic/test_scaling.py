"""Centres and spreads."""

import numpy as np
import pytest

from sdcor_stream.core.arithmetic.scaling import Scaling


def test_scaling_ignores_extremes_and_gaps():
    column = np.r_[np.tile([8.0, 10, 12], 100), 1e300, -np.inf, np.nan]
    scaling = Scaling.of(column[:, None])
    assert scaling.centre == [10]
    assert scaling.spread == pytest.approx(np.sqrt(4 * 202 / 302))
    assert scaling.undo(scaling.apply(np.array([[12.0]]))) == pytest.approx(12)


def test_a_rare_value_sets_the_spread_when_the_rest_agree():
    column = np.r_[np.zeros(999), 100]
    assert Scaling.of(column[:, None]).spread == pytest.approx(column.std())
