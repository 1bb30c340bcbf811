"""Fitting, chunk by chunk and in shards."""

import numpy as np
import pytest

from sdcor_stream.core.fitting import Fitting
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.core.sampling.bootstrap import bootstrap
from sdcor_stream.core.sampling.reservoir import row_hashes
from sdcor_stream.evaluation.generators import paper_clusters


def fitting(initial, rows, part=slice(None)):
    work = Fitting(initial, Parameters())
    work.add(rows[part], row_hashes(0, 0, np.arange(len(rows)))[part])
    return work


def test_the_chunks_mend_a_poor_sample(rng):
    rows = rng.normal(size=(50_000, 2))
    initial = bootstrap(rows[:60] * 0.6 + 0.8, Parameters())
    [final] = fitting(initial, rows).finish().model.clusters

    def error(gaussian):
        spread = initial.scaling.spread
        shape = gaussian.covariance * np.outer(spread, spread) - np.eye(2)
        return max(np.abs(initial.scaling.undo(gaussian.mean)).max(), np.abs(shape).max())

    assert error(initial.miniclusters[0].gaussian) > 0.6
    assert error(final) < 0.05


def test_merged_shards_agree_with_one_worker():
    rows, _ = paper_clusters(12_000, 3, 3, 100)
    initial = bootstrap(rows[:1000], Parameters())
    whole = fitting(initial, rows).finish()
    shards = [fitting(initial, rows, slice(start, None, 3)) for start in range(3)]
    shards[0].merge(shards[1])
    shards[0].merge(shards[2])
    merged = shards[0].finish()
    assert shards[0].temporary.seen == len(rows)
    assert (merged.sample == whole.sample).all()
    assert merged.model.score(rows)[1] == pytest.approx(whole.model.score(rows)[1], 0.05, 0.05)
