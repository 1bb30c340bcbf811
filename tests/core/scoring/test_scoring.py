"""Scores, reasons and shift."""

import numpy as np
import pytest

from benchmarks.shapes import mixture
from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.arithmetic.scaling import Scaling
from sdcor_stream.core.chunks import fit_chunks
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.core.scoring.model import PERCENTS, Model
from sdcor_stream.core.scoring.reasons import explain
from sdcor_stream.core.scoring.shift import measure_shift
from tests.core.linked import LINKED

# The first two features have correlation 0.8. In the user's units each is 100 ± 10.
MODEL = Model(Scaling(np.full(3, 100.0), np.full(3, 10.0)), [LINKED], 4, PERCENTS, PERCENTS)


def fit(rows):
    return fit_chunks(lambda: [rows], Parameters()).model


def test_a_missing_feature_adds_one_to_the_marginal_distance():
    rows = np.array([[110, 110, 120], [130, np.nan, 120], [np.nan] * 3])
    assert MODEL.score(rows)[1] ** 2 == pytest.approx([2 / 1.8 + 4, 9 + 1 + 4, 3])


@pytest.mark.parametrize("features", [1, 3, 17])
def test_a_row_scores_the_same_alone_as_in_any_batch(rng, features):
    rows = mixture(rng, 2000, features)
    model = fit(rows)
    rows[:100][rng.random((100, features)) < 0.1] = np.nan
    together = model.score(rows)[1]
    for size in (1, 7):
        parts = [model.score(rows[start : start + size])[1] for start in range(0, 210, size)]
        assert np.concatenate(parts).tolist() == together[:210].tolist()


def test_percentiles_match_the_ranks(rng):
    rows = mixture(rng, 4000, 2)
    model = fit(rows)
    percentiles = model.percentile(np.r_[np.sort(model.score(rows)[1]), 1e9])
    assert percentiles == pytest.approx(np.linspace(0, 100, 4001), abs=1)


def test_reasons_worked_by_hand():
    reasons = explain(MODEL, np.array([[110, 168, 100], [110, 168, 180], [np.nan, 100, 190.0]]))
    # Given the first feature, the second is 108 ± 6: its squared distance is 100.
    assert reasons.features.tolist() == [[1, -1, -1], [1, 2, -1], [2, -1, -1]]
    assert reasons.expected[1, :2] == pytest.approx([108, 100])
    assert reasons.shares == pytest.approx(
        np.array([[100 / 101, 0, 0], [100 / 165, 64 / 165, 0], [1, 0, 0]])
    )


@pytest.mark.parametrize("value", [1e9, 1e17, 1e300, np.inf])
def test_an_extreme_value_does_not_spoil_its_reason(value):
    reasons = explain(MODEL, np.array([[110, value, 100]]))
    assert reasons.features[0, 0] == 1
    assert reasons.expected[0, 0] == pytest.approx(108)


@pytest.mark.parametrize("features", [3, 10])
def test_a_corrupted_feature_comes_first(rng, features):
    rows = mixture(rng, 4000, features)
    model, columns = fit(rows), rng.integers(features, size=400)
    rows[np.arange(400), columns] += rng.choice([-10, 10], 400)
    assert (explain(model, rows[:400]).features[:, 0] == columns).mean() >= 0.95


def test_a_move_from_30_to_200_is_a_shift_and_is_named(rng):
    model = fit(rng.normal([5, 30, 1], [1, 2, 0], (2000, 3)))
    later = rng.normal([5, 200, 1], [1, 2, 0], (2000, 3))
    later[::9, 2] = np.nan
    shift = measure_shift(model, later)
    assert (shift.shifted, shift.outlier_share) == (True, 1)
    assert shift.centres == pytest.approx([5, 200, 1], abs=0.2)
    assert shift.moves == pytest.approx([0, 85, 0], rel=0.1, abs=0.15)


def test_losing_every_feature_is_a_shift(rng):
    assert measure_shift(fit(rng.normal(size=(500, 2))), np.full((500, 2), np.nan)).shifted


@pytest.mark.parametrize("size", [100, 1000])
def test_twenty_epochs_from_one_source_are_no_shift(rng, size):
    epochs = rng.lognormal(size=(21, size, 3)) + 500 * (rng.random((21, size, 1)) < 0.04)
    assert not any(measure_shift(fit(epochs[i]), epochs[i + 1]).shifted for i in range(20))


def test_a_lone_feature_is_expected_at_its_nearest_cluster():
    rng = np.random.default_rng(0)
    rows = rng.normal(rng.choice([43, 63, 80], 6000), 1)[:, None]
    model = fit_chunks(lambda: [rows], Parameters()).model
    expected = explain(model, np.array([[91.0], [30.0]])).expected[:, 0]
    assert expected == pytest.approx([80, 43], abs=0.5)


def test_a_row_is_scored_by_the_cluster_nearest_in_mahalanobis_distance():
    clusters = [Gaussian(np.zeros(1), np.eye(1)), Gaussian(np.array([10.0]), np.eye(1) * 16)]
    model = Model(Scaling(np.zeros(1), np.ones(1)), clusters, 4, PERCENTS, PERCENTS)
    nearest, scores = model.score(np.array([[1.0], [4]]))
    assert nearest.tolist() == [0, 1]
    assert scores == pytest.approx([1, 1.5])


def test_reasons_end_once_four_fifths_are_explained():
    # The second feature explains 100 of 117, and the third would explain 16.
    assert explain(MODEL, np.array([[110.0, 168, 140]])).features.tolist() == [[1, -1, -1]]
