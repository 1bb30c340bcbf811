"""Patches, and their rounding."""

import numpy as np
import pytest

from sdcor_stream.core.arithmetic.distance import Ruler
from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.clustering.patches import cutting_unit, patch
from tests.core.circles import circle


def test_a_gaussian_stays_whole_and_a_ring_is_patched(rng):
    blob = rng.normal(size=(3000, 2))
    whole = Gaussian.of(blob)
    assert patch([whole], blob, rng) == [whole]
    ring = circle(3000, 20) + blob
    _, distance = Ruler.of(patch([Gaussian.of(ring)], ring, rng)).nearest(np.vstack([[0, 0], ring]))
    assert distance[0] > 2 * distance[1:].max()


def test_a_heavy_tailed_cluster_is_rounded_and_a_gaussian_one_is_not(rng):
    # The eigenvalues 1.96 and 0.04 become 1.4 and 0.2.
    cluster = Gaussian(np.zeros(2), np.array([[1, 0.96], [0.96, 1]]))
    rows = rng.multivariate_normal(cluster.mean, cluster.covariance, 200)
    assert patch([cluster], rows, rng) == [cluster]
    rows[20:] /= 4
    [rounded] = patch([cluster], rows, rng)
    assert rounded.covariance == pytest.approx(np.array([[0.8, 0.6], [0.6, 0.8]]))


def test_patches_multiply_for_as_long_as_that_pays(rng):
    ring = circle(4000, 200) + rng.normal(size=(4000, 2))
    assert len(patch([Gaussian.of(ring)], ring, rng)) > 8


def test_a_patch_is_neither_widened_by_outliers_nor_narrowed_by_trimming(rng):
    half = rng.normal(size=(175, 2))
    half = np.vstack([half / half.std(axis=0), [[12, 0], [-12, 0]]])
    rows = np.vstack([half, half + np.array([100, 0])])
    variances = [np.diag(p.covariance).mean() for p in patch([Gaussian.of(rows)], rows, rng)]
    assert variances == pytest.approx([1, 1], abs=0.12)


@pytest.mark.parametrize(
    ("column", "unit"),
    [([0, 0, 0, 1, 7], 5), ([0, 0, 0, 7, 7], 1), ([0, 0, 1, 7, 9], 1), ([3, 3], 1)],
    ids=["a tail", "a flag", "no tie", "a constant"],
)
def test_a_tied_feature_is_cut_in_units_of_its_departures(column, unit):
    assert cutting_unit(np.array(column, float)) == unit
