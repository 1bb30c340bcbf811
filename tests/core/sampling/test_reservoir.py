"""The reservoir, and the sample's size."""

import numpy as np
import pytest

from sdcor_stream.core.sampling.reservoir import Reservoir, row_hashes, sample_size

OFFSETS = np.arange(20_000)


def test_the_reservoir_keeps_the_smallest_hashes_in_any_order_and_across_shards():
    hashes, shards = row_hashes(0, 0, OFFSETS), [Reservoir(100), Reservoir(100)]
    batches = np.array_split(np.random.default_rng(0).permutation(OFFSETS), 300)
    for index, batch in enumerate(batches):
        shards[index % 2].add(hashes[batch], batch)
    shards[0].merge(shards[1])
    assert shards[0].rows().tolist() == np.argsort(hashes)[:100].tolist()


def test_the_sample_is_uniform_and_differs_by_seed_and_partition():
    picks = [np.argsort(row_hashes(*key, OFFSETS))[:2000] for key in [(0, 0), (1, 0), (0, 1)]]
    for pick, other in zip(picks, picks[1:] + picks[:1], strict=True):
        assert np.bincount(pick // 2000) == pytest.approx([200] * 10, abs=50)
        assert len(np.intersect1d(pick, other)) == pytest.approx(200, abs=50)


@pytest.mark.parametrize(("rate", "size"), [(None, 3000), (0.005, 5000), (1e-9, 50), (1.0, 20_000)])
def test_the_sample_size_is_bounded(rate, size):
    assert sample_size(rate, 1_000_000) == size
