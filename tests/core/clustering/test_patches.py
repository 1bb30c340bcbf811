"""Patches, and their rounding."""

import numpy as np

from sdcor_stream.core.arithmetic.distance import Ruler
from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.clustering.patches import patch
from tests.core.circles import circle


def test_a_gaussian_stays_whole_and_a_ring_is_patched(rng):
    blob = rng.normal(size=(3000, 2))
    whole = Gaussian.of(blob)
    assert patch([whole], blob, rng) == [whole]
    ring = circle(3000, 20) + blob
    _, distance = Ruler.of(patch([Gaussian.of(ring)], ring, rng)).nearest(np.vstack([[0, 0], ring]))
    assert distance[0] > 2 * distance[1:].max()
