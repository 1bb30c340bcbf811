"""Filling gaps."""

import numpy as np
import pytest

from sdcor_stream.core.arithmetic.missing import expect, fill_from_neighbours
from tests.core.linked import LINKED


def test_a_gap_is_filled_from_the_conditional_distribution(rng):
    rows = np.tile([2, np.nan, 5], (5000, 1))
    assert expect(rows[:1], LINKED)[0] == pytest.approx([2, 1.6, 5])
    drawn = expect(rows, LINKED, rng)[:, 1]
    assert (drawn.mean(), drawn.std()) == pytest.approx((1.6, 0.6), abs=0.03)


def test_the_samples_gaps_are_filled_from_the_nearest_row():
    rows = np.array([[0, 1], [9, 7], [8, np.nan], [np.nan, 2]])
    assert fill_from_neighbours(rows)[2:].tolist() == [[8, 7], [0, 2]]
