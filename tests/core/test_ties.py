"""The whole method on features that repeat a value: sentinels, steps, zeros and flags."""

import numpy as np
import pytest

from sdcor_stream.core.scoring.departures import usual_reach
from tests.core.test_detection import assert_first_rows_stand_out, detect

ROWS = 2000
DRAWS = {
    "flag, 1%": lambda rng: rng.random(ROWS) < 0.01,
    "flag, 4%": lambda rng: rng.random(ROWS) < 0.04,
    "rare count": lambda rng: rng.poisson(0.05, ROWS),
    "whole degrees": lambda rng: rng.normal(18, 0.25, ROWS).round(),
    "tenths": lambda rng: rng.normal(7, 0.025, ROWS).round(1),
    "rain": lambda rng: (rng.random(ROWS) < 0.06) * rng.exponential(0.5, ROWS),
}


@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize("kind", DRAWS)
def test_usual_departures_raise_no_flood(rng, kind, copies):
    rows = np.column_stack([rng.normal(size=ROWS), *(DRAWS[kind](rng) for _ in range(copies))])
    assert detect(rows)[1].mean() < 0.005


@pytest.mark.parametrize("feature", [0, 1], ids=["beside it", "in it"])
@pytest.mark.parametrize("kind", DRAWS)
def test_usual_departures_hide_no_fault(rng, kind, feature):
    rows = np.column_stack([rng.normal(size=ROWS), DRAWS[kind](rng)])
    rows[:4, feature] += 12
    assert_first_rows_stand_out(rows, 4)


@pytest.mark.parametrize("seed", range(5))
def test_rain_does_not_lead_the_threshold_out(seed):
    rng = np.random.default_rng(seed)
    rows = np.column_stack([rng.normal(size=ROWS), DRAWS["rain"](rng)])
    rows[:4, 0] = 7
    assert_first_rows_stand_out(rows, 4)


def test_a_small_cluster_away_from_a_constant_is_no_usual_departure(rng):
    rows = np.column_stack([np.full(ROWS, 21.0), rng.normal(size=ROWS)])
    rows[:40, 0] = rng.normal(35, 0.5, 40)
    assert_first_rows_stand_out(rows, 40)


@pytest.mark.parametrize("share", [0.15, 0.6])
def test_a_common_sentinel_hides_no_fault(rng, share):
    rows = rng.normal(40, 2, (ROWS, 12))
    rows[rng.random(ROWS) < share, 0] = 65535
    rows[:5, 0] = 90
    assert_first_rows_stand_out(rows, 5)


@pytest.mark.parametrize(
    ("sizes", "reach"),
    [([1] * 20, 2.5), ([1] * 20 + [14] * 30, 2.5), ([*range(1, 21), 99], 26.25), ([], 0)],
    ids=["a step", "more faults than steps", "a tail and a fault", "a constant"],
)
def test_the_usual_reach_ends_at_a_gap(sizes, reach):
    assert usual_reach(np.array(sizes, float)) == pytest.approx(reach)


def test_a_threshold_set_by_hand_changes_no_score(rng):
    rows = np.column_stack([rng.normal(size=ROWS), DRAWS["rain"](rng)])
    assert (detect(rows, threshold=50)[0] == detect(rows)[0]).all()
