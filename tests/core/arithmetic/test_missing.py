"""Filling gaps."""

import numpy as np
import pytest

from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.arithmetic.missing import draw_from_clusters, expect, fill_from_neighbours
from tests.core.linked import LINKED


def test_a_gap_is_filled_from_the_conditional_distribution(rng):
    rows = np.tile([2, np.nan, 5], (5000, 1))
    assert next(expect(rows[:1], [LINKED]))[0] == pytest.approx([2, 1.6, 5])
    drawn = next(expect(rows, [LINKED], rng))[:, 1]
    assert (drawn.mean(), drawn.std()) == pytest.approx((1.6, 0.6), abs=0.03)


def test_the_samples_gaps_are_filled_from_the_nearest_row():
    rows = np.array([[0, 1], [9, 7], [8, np.nan], [np.nan, 2]])
    assert fill_from_neighbours(rows)[2:].tolist() == [[8, 7], [0, 2]]


def test_rows_that_share_no_feature_with_their_donors_copy_many_of_them(rng):
    rows = np.where(np.arange(400)[:, None] % 2 == [0, 1], rng.normal(size=(400, 2)), np.nan)
    assert len(np.unique(fill_from_neighbours(rows)[1::2, 0])) > 100


def test_rows_that_fit_two_clusters_alike_are_shared_by_size(rng):
    clusters = [Gaussian(np.array([0.0, mean]), np.eye(2)) for mean in (0, 100)]
    rows = np.column_stack([rng.normal(size=5000), np.full(5000, np.nan)])
    drawn = draw_from_clusters(rows, clusters, np.array([95.0, 5]), rng)
    assert np.mean(drawn[:, 1] > 50) == pytest.approx(0.05, abs=0.01)
