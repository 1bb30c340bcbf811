"""MiniClustMake, MiniClustUpdate and RetSetMemb."""

import numpy as np
import pytest

from sdcor_stream.core.arithmetic.distance import chi_radius
from sdcor_stream.core.arithmetic.gaussian import Moments
from sdcor_stream.core.miniclusters.membership import absorb, sweep
from sdcor_stream.core.miniclusters.minicluster import Minicluster, membership_radius
from sdcor_stream.core.parameters import Parameters


def unit(centre, count=100):
    return Minicluster(Moments(count, np.array([centre]), np.eye(1) * (count - 1)), np.zeros(1), 1)


@pytest.mark.parametrize(("share", "dimensions"), [(0.5, 1), (0.85, 2), (0.95, 3), (1, 3)])
def test_superior_components_hold_the_share_of_the_variance(share, dimensions):
    moments = Moments(101, np.zeros(3), np.diag([300.0, 600, 100]))
    minicluster = Minicluster(moments, np.zeros(3), share)
    assert minicluster.dimensions == dimensions
    squared = np.sum((minicluster.superior @ np.ones(3)) ** 2)
    assert squared == pytest.approx(sum([1 / 6, 1 / 3, 1][:dimensions]))


def test_the_membership_radius():
    assert membership_radius(9, 2) == 6
    # With two features, the tail of χ² is exp(-r²/2).
    assert membership_radius(2, None) == pytest.approx(np.sqrt(-2 * np.log(1e-3)))
    assert unit(0.0, count=5).reach(None) == pytest.approx(chi_radius(1, 1e-3) / np.sqrt(0.8))
    assert unit(0.0, count=5).reach(2) == 2


def test_a_row_goes_to_its_nearest_minicluster_if_in_reach():
    miniclusters = [unit(0.0), unit(3.0), unit(50.0)]
    left, grown = absorb(np.array([[1.0], [1.9], [4.9], [5.1]]), miniclusters, range(3), 2)
    assert (left.tolist(), grown) == ([[5.1]], [0, 1])
    assert [m.moments.count for m in miniclusters] == [101, 102, 100]
    assert miniclusters[1].moments.mean == pytest.approx((300 + 1.9 + 4.9) / 102)


def test_only_the_named_miniclusters_are_tried():
    left, grown = absorb(np.array([[0.5]]), [unit(0.0), unit(50.0)], [1], 2)
    assert (left.tolist(), grown) == ([[0.5]], [])


def test_the_sweep_takes_rows_that_growth_brought_in_reach():
    # The edge is at 2. With 1.9 it moves to 0.475 + 2 * 1.253 = 2.98, and with 2.9 to 4.03.
    miniclusters = [Minicluster.make(np.array([[-1.0], [0], [1]]), Parameters())]
    assert sweep(np.array([[9.0], [2.9], [1.9]]), miniclusters, [0], 2).tolist() == [[9]]
    assert miniclusters[0].moments.count == 5


def test_membership_looks_only_at_the_superior_components():
    # The variances are about 9 and 1, so one component is enough, and the radius is 2·√1.
    corners = np.array([[3.0, 1], [3, -1], [-3, 1], [-3, -1]]).repeat(25, axis=0)
    miniclusters = [Minicluster.make(corners, Parameters(variance_share=0.8))]
    left, _ = absorb(np.array([[0.0, 50], [7, 0]]), miniclusters, [0], 2)
    assert left.tolist() == [[7, 0]]


def test_each_minicluster_has_its_own_reach():
    left, _ = absorb(np.array([[3.5], [53.5]]), [unit(0.0), unit(50.0, count=5)], [0, 1], None)
    assert left.tolist() == [[3.5]]


def test_a_tied_feature_gains_a_fixed_variance():
    rows = np.column_stack([np.arange(100.0), np.zeros(100)])
    assert Minicluster.make(rows, Parameters()).gaussian.covariance[1, 1] == pytest.approx(0.3)
