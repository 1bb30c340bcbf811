"""Moments, Gaussians and distances."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from sdcor_stream.core.arithmetic.distance import Ruler, distances
from sdcor_stream.core.arithmetic.gaussian import Gaussian, Moments, rank, tie_padding


def test_merged_moments_are_those_of_the_union_even_far_from_zero():
    rows = np.random.default_rng(0).normal(size=(100, 3)) + 1e8
    merged = Moments.of(rows[:1]) + Moments.of(rows[1:30]) + Moments.of(rows[30:])
    assert merged.count == 100
    assert merged.mean == pytest.approx(rows.mean(axis=0), rel=1e-14)
    assert merged.covariance == pytest.approx(np.cov(rows.T), abs=1e-6)


def test_distances_are_mahalanobis_and_not_squared():
    rng = np.random.default_rng(0)
    parts = rng.normal(size=(3, 200, 4)) @ (np.eye(4) + rng.uniform(-0.3, 0.3, (3, 4, 4)))
    rows = rng.normal(size=(50, 4))
    expected = np.hstack(
        [cdist(rows, [p.mean(axis=0)], "mahalanobis", VI=np.linalg.inv(np.cov(p.T))) for p in parts]
    )
    nearest, distance = Ruler.of([Gaussian.of(part) for part in parts]).nearest(rows)
    assert nearest.tolist() == expected.argmin(axis=1).tolist()
    assert distance == pytest.approx(expected.min(axis=1))


def test_a_copied_feature_is_floored_and_still_guarded():
    rows = np.random.default_rng(0).normal(size=(5000, 1)).repeat(2, axis=1)
    assert rank(Moments.of(rows)) == 1
    kept, broken = distances(np.array([[1, 1], [0.1, -0.1]]), Gaussian.of(rows))
    assert kept == pytest.approx(1, abs=0.05)
    assert broken == pytest.approx(np.sqrt(0.02 / 1e-6), rel=0.05)


def test_only_a_feature_that_mostly_repeats_is_padded():
    rows = np.array([[0.0, 1], [0, 1], [0, 2], [5, 3]])
    assert (tie_padding(rows) > 0).tolist() == [True, False]


def test_a_relation_among_as_few_rows_as_features_is_put_down_to_chance(rng):
    fitted, new = rng.normal(size=(2, 20, 20))
    assert distances(new, Gaussian.of(fitted)).max() < 10


def test_moments_less_a_part_are_those_of_the_rest(rng):
    rows = rng.normal(size=(100, 3)).cumsum(axis=0)
    rest = Moments.of(rows) - Moments.of(rows[:30])
    assert rest.count == 70
    assert rest.mean == pytest.approx(rows[30:].mean(axis=0))
    assert rest.covariance == pytest.approx(np.cov(rows[30:].T))
