"""RetSetClust, on grids of step 1 beside an initial cluster with determinant 4."""

import numpy as np
import pytest

from sdcor_stream.core.arithmetic.gaussian import Moments
from sdcor_stream.core.clustering.retained import cluster_retained, is_coherent
from sdcor_stream.core.miniclusters.minicluster import Minicluster


def grid(width, height, left=0):
    """Its variances are about width²/12 and height²/12."""
    return np.mgrid[left : left + width, :height].reshape(2, -1).T.astype(float)


def initial(variances, centre=-50.0):
    return Minicluster(Moments(1001, np.full(2, centre), np.diag(variances) * 1e3), np.zeros(2), 1)


def groups(rows, *initials):
    found = cluster_retained(rows, initials or [initial([2, 2])], 1.5, 3, np.random.default_rng(0))
    return sorted(group.tolist() for group in found)


def test_a_compact_group_becomes_a_minicluster_and_noise_stays():
    assert groups(np.vstack([grid(4, 4), [[30, 30]]])) == [list(range(16))]


@pytest.mark.parametrize(
    "rows", [grid(2, 1), grid(4, 4) * 5, grid(6, 1)], ids=["few", "sparse", "singular"]
)
def test_groups_that_stay_retained(rows):
    assert groups(rows) == []


def test_a_direction_that_the_initial_cluster_lacks_is_excused():
    flat = initial([9, 0])
    assert groups(grid(6, 1), Minicluster(flat.moments, np.array([0, 0.3]), 1)) == [list(range(6))]


def test_a_wide_group_is_split_into_the_fewest_compact_pieces():
    # Determinants: 7.1 for the whole, 1.8 for a half.
    pieces = groups(grid(8, 4))
    assert len(pieces) == 2
    assert sorted(pieces[0] + pieces[1]) == list(range(32))
    assert all(np.linalg.det(np.cov(grid(8, 4)[piece].T)) <= 4 for piece in pieces)


def test_a_group_that_no_split_makes_compact_stays_retained():
    assert groups(grid(20, 20)) == []


def test_the_limit_is_that_of_the_nearest_initial_cluster():
    assert groups(grid(8, 4), initial([2, 2], -500), initial([3, 3])) == [list(range(32))]


def test_coherence_allows_noise_but_not_a_second_cluster():
    assert is_coherent(np.vstack([grid(3, 3), [[30, 30]]]), 1.5, 3)
    assert not is_coherent(np.vstack([grid(3, 3), grid(3, 3, left=10)]), 1.5, 3)


def test_a_split_whose_piece_falls_in_two_is_refused():
    # Each cut across a hairpin leaves two arms that do not touch. Filled in, it splits.
    filled, limit = grid(40, 4), initial([10, 10])
    hairpin = filled[(filled[:, 0] == 0) | np.isin(filled[:, 1], [0, 3])]
    assert is_coherent(hairpin, 1.5, 3)
    assert groups(hairpin, limit) == []
    assert len(groups(filled, limit)) == 2


def test_a_split_with_a_singular_piece_is_refused():
    square_with_a_tail = np.vstack([grid(4, 4), grid(20, 1, left=4)])
    assert groups(square_with_a_tail, initial([4, 4])) == []


def test_a_split_tries_more_pieces_but_at_most_six():
    # A piece is compact up to a width of 6.
    assert 3 <= len(groups(grid(15, 4))) <= 6
    assert groups(grid(42, 4)) == []


def test_pieces_are_indexes_into_the_whole_retained_set():
    first, second = groups(np.vstack([[[30, 30]], grid(8, 4)]))
    assert sorted(first + second) == list(range(1, 33))
