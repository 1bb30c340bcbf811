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


@pytest.mark.parametrize(
    "sentinels", [[-9999] * 120, [65535] * 3000, [-999] * 50 + [999] * 50], ids=len
)
def test_a_sentinel_sets_neither_centre_nor_spread(rng, sentinels):
    scaling = Scaling.of(np.r_[rng.normal(15, 3, 1000), sentinels][:, None])
    assert (*scaling.centre, *scaling.spread) == pytest.approx((15, 3), abs=0.3)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.poisson(0.5, 1000),
        lambda rng: rng.normal(size=1000) + 100 * rng.integers(2, size=1000),
        lambda rng: np.r_[np.zeros(950), rng.normal(100, 1, 50)],
    ],
    ids=["counts", "two modes", "a constant and its faults"],
)
def test_what_holds_no_sentinel(rng, draw):
    column = draw(rng).astype(float)
    assert Scaling.of(column[:, None]).spread == pytest.approx(column.std(), rel=0.1)


def test_faults_in_a_tenth_of_a_scarce_feature_do_not_set_its_spread(rng):
    column = np.r_[rng.normal(size=90), rng.normal(500, 50, 10), np.full(2900, np.nan)]
    assert Scaling.of(column[:, None]).spread < 2
