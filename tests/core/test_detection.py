"""The whole method on data whose outliers are known."""

import numpy as np
import pytest
from sklearn.metrics import average_precision_score, roc_auc_score

from benchmarks.generators import paper_clusters
from benchmarks.shapes import SHAPES, mixture
from sdcor_stream.core.chunks import fit_chunks
from sdcor_stream.core.parameters import Parameters


def detect(rows, **settings):
    model = fit_chunks(lambda: [rows], Parameters(**settings)).model
    scores = model.score(rows)[1]
    assert np.isfinite(scores).all()
    return scores, scores > model.threshold


def assert_first_rows_stand_out(rows, count):
    scores, alarms = detect(rows)
    assert scores[:count].min() > scores[count:].max()
    assert alarms[:count].all()
    assert alarms[count:].mean() < 0.01


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(rng, shape):
    rows, outliers = SHAPES[shape](rng)
    assert average_precision_score(outliers, detect(rows)[0]) >= 0.98


@pytest.mark.parametrize("features", [30, 60])
def test_the_papers_recipe(features):
    rows, outliers = paper_clusters(15_000, features, 6, 150)
    assert (detect(rows)[1] == outliers).all()


@pytest.mark.parametrize("percent", [50, 100, 150])
def test_the_papers_noise_test(percent):
    trials = (paper_clusters(20_000, 2, 4, 200 * percent, seed) for seed in range(3))
    assert np.mean([roc_auc_score(labels, detect(rows)[0]) for rows, labels in trials]) >= 0.99


@pytest.mark.parametrize(
    "settings",
    [
        {"tuner": "knee"},
        {"tuner": "swarm", "sampling_rate": 0.05},
        {"eps": 0.2, "min_pts": 8, "sampling_rate": 0.1},
        {"membership_threshold": 2, "pruning_threshold": 2, "variance_share": 0.9},
        {"eps": 1e-9},
    ],
    ids=str,
)
def test_parameters_set_by_hand(settings):
    rows, outliers = paper_clusters(6000, 4, 3, 60)
    assert average_precision_score(outliers, detect(rows, **settings)[0]) >= 0.99


def test_a_threshold_set_by_hand(rng):
    # With two features, a share exp(-2) of a Gaussian lies beyond 2.
    alarms = detect(rng.normal(size=(5000, 2)), threshold=2)[1]
    assert alarms.mean() == pytest.approx(np.exp(-2), abs=0.015)


@pytest.mark.parametrize("features", [1, 2, 20])
def test_clean_data_raises_few_alarms(rng, features):
    assert detect(rng.lognormal(size=(20_000, features)))[1].mean() < 0.01
    assert detect(mixture(rng, 20_000, features))[1].mean() <= 0.002


@pytest.mark.parametrize("count", [30, 100, 500])
def test_outliers_at_five_to_six_sigma_raise_alarms(rng, count):
    rows = rng.normal(size=(10_000, 2))
    rows[:count] *= (rng.uniform(5, 6, count) / np.linalg.norm(rows[:count], axis=1))[:, None]
    assert detect(rows + 30 * rng.integers(2, size=(10_000, 1)))[1][:count].mean() >= 0.95


@pytest.mark.parametrize("features", [1, 3, 20])
@pytest.mark.parametrize("count", [1, 2, 3, 10])
def test_a_few_rows_raise_no_alarm(rng, count, features):
    assert not detect(rng.normal(size=(count, features)))[1].any()


@pytest.mark.parametrize("value", [0, 1, 0.1, 1e300])
def test_copies_of_one_row_raise_no_alarm(value):
    assert not detect(np.full((5000, 2), float(value)))[1].any()


@pytest.mark.parametrize("draw", ["normal", "uniform", "lognormal"])
@pytest.mark.parametrize("weights", [(0, 0), (1, 0), (1, 2)], ids=["constant", "copy", "sum"])
def test_breaking_an_exact_relation_ranks_first(rng, draw, weights):
    free = getattr(rng, draw)(size=(3000, 2))
    rows = np.column_stack([free, 7 + free @ weights])
    rows[0, 2] += free.std()
    assert_first_rows_stand_out(rows, 1)


@pytest.mark.parametrize("others", [0, 2])
def test_spikes_in_a_column_of_zeros(rng, others):
    spikes = 100.0 * (np.arange(10_000) < 10)
    assert_first_rows_stand_out(np.column_stack([spikes, rng.normal(size=(10_000, others))]), 10)


@pytest.mark.parametrize("count", [1, 60])
@pytest.mark.parametrize("value", [1e12, -1e308, np.inf])
def test_extreme_values(rng, value, count):
    rows = rng.normal(size=(2000, 3))
    rows[:count, 0] = value
    assert_first_rows_stand_out(rows, count)


@pytest.mark.parametrize("shape", [(2000, 1), (20, 3), (50, 100), (100, 300)])
def test_one_feature_or_more_than_the_rows_support(rng, shape):
    rows = rng.normal(size=shape)
    rows[0, :50] += 12
    assert_first_rows_stand_out(rows, 1)


def test_units_and_offsets_do_not_matter(rng):
    rows = mixture(rng, 2000, 3)
    moved = rows * [1e-200, -1e200, 1] + [0, 0, 1e9]
    assert detect(moved)[0] == pytest.approx(detect(rows)[0], abs=1e-3)


@pytest.mark.parametrize("shares", [(0, 0.05, 0, 0), (0.3,) * 4, (0, 0, 0, 1)], ids=str)
def test_missing_values_raise_no_alarm_and_hide_none(rng, shares):
    rows = mixture(rng, 4000, 4)
    gaps = rng.random(rows.shape) < shares
    rows[:20, 0] += 100
    gaps[:20, 0] = False
    assert_first_rows_stand_out(np.where(gaps, np.nan, rows), 20)


def test_a_seed_repeats_whatever_the_batches(rng):
    rows = rng.lognormal(size=(40_000, 2))
    model = fit_chunks(lambda: np.array_split(rows, 37), Parameters()).model
    assert (model.score(rows)[1] == detect(rows)[0]).all()
    assert (detect(rows, seed=1)[0] != detect(rows)[0]).any()
