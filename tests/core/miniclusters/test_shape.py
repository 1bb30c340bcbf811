"""A group's tail, and the noise around its core."""

import numpy as np

from sdcor_stream.core.miniclusters.shape import is_heavy_tailed, looks_gaussian, prune_noise
from tests.core.circles import circle


def test_tails_are_told_apart(rng):
    kinds = rng.random((2000, 2)), rng.normal(size=(2000, 2)), rng.laplace(size=(2000, 2))
    assert list(map(looks_gaussian, kinds)) == [False, True, False]
    assert list(map(is_heavy_tailed, kinds)) == [False, False, True]


def test_pruning_drops_noise_but_not_a_tail_or_a_second_mode(rng):
    core = rng.normal(size=(600, 2)).clip(-2.5, 2.5)
    assert sorted(prune_noise(np.vstack([core, circle(300, 9)])).tolist()) == sorted(core.tolist())
    assert len(prune_noise(rng.laplace(size=(900, 2)))) == 900
    modes = rng.normal(size=(1500, 8))
    modes[:400, 0] += rng.choice([-12, 12], 400)
    assert len(prune_noise(modes)) == 1500


def test_a_sparse_shell_with_no_gap_before_it_is_kept(rng):
    core = rng.normal(size=(600, 2))
    halo = circle(100, 1) * rng.permutation(np.geomspace(3.5, 15, 100))[:, None]
    assert len(prune_noise(np.vstack([core, halo]))) == 700
