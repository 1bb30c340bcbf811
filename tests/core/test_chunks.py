"""Fitting, chunk by chunk and in shards."""

import numpy as np
import pytest

from benchmarks.generators import paper_clusters
from sdcor_stream.core.chunks import fit_chunks
from sdcor_stream.core.fitting import Fitting
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.core.sampling.bootstrap import bootstrap
from sdcor_stream.core.sampling.reservoir import row_hashes
from sdcor_stream.core.scoring.threshold import gaussian_edge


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


@pytest.fixture
def sampled(monkeypatch):
    """Which of 20,000 numbered rows reach the bootstrap."""
    samples = []

    def record(sample, parameters):
        samples.append(sample[:, 0])
        return bootstrap(sample[:100], parameters)

    def run(**settings):
        fit_chunks(lambda: np.split(np.arange(20_000.0)[:, None], 10), Parameters(**settings))
        return samples[-1]

    monkeypatch.setattr("sdcor_stream.core.chunks.bootstrap", record)
    return run


@pytest.mark.parametrize(("rate", "size"), [(None, 3000), (0.01, 200), (0.25, 5000)])
def test_the_sampling_rate_sets_the_size_of_the_sample(sampled, rate, size):
    assert len(sampled(sampling_rate=rate)) == size


def test_another_seed_draws_another_sample(sampled):
    assert len(np.intersect1d(sampled(seed=0), sampled(seed=1))) == pytest.approx(450, abs=80)


def test_a_model_of_few_rows_for_its_features_allows_for_new_rows(rng):
    rows = rng.normal(size=(200, 40))
    assert fit_chunks(lambda: [rows], Parameters()).model.threshold >= gaussian_edge(40, 200)


def test_the_threshold_follows_a_heavy_tail_that_patches_have_flattened():
    rows = np.random.default_rng(1).lognormal(size=(3000, 1))
    model = fit_chunks(lambda: [rows], Parameters(sampling_rate=0.2)).model
    assert np.mean(model.score(rows)[1] > model.threshold) < 0.01
