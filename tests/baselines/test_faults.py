import msgspec
import numpy as np
import pytest

from sdcor_stream.baselines.baseline import fit_member, fit_own, fit_shared
from sdcor_stream.baselines.inputs import inputs_of
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.history.fitting import is_due, without_episode
from sdcor_stream.incidents.rule import spans_of
from sdcor_stream.stored.fleet_file import StoredBaseline, StoredPattern
from tests.baselines.series_data import (
    DAY_ROWS,
    baseline_of,
    daily,
    judge,
    noise,
    ratios_of,
    readings_of,
    sample_of,
)


@pytest.mark.parametrize("height", [10, 1e300])
def test_a_spike_is_flagged_and_the_records_after_it_are_not(height):
    values, spikes = 50 + noise(), np.arange(300, 6_000, 600)
    values[spikes] += height
    flagged, cause = judge(values)
    assert flagged[spikes].all()
    assert not flagged[spikes[:, None] + np.arange(1, 20)].any()
    assert np.delete(flagged, spikes).mean() < 0.002
    assert cause(900).aspect == "value"
    assert cause(900).expected == pytest.approx(50, abs=1.5)


def test_scattered_outliers_do_not_raise_the_threshold():
    values, spikes = noise(), np.random.default_rng(0).choice(6_000, 120, replace=False)
    values[spikes] = 15
    assert judge(values)[0][spikes].all()


def test_a_noon_reading_at_three_in_the_night():
    values, row = 50 + 10 * daily(6_000) + noise(), 10 * DAY_ROWS + 36
    values[row] = 60
    flagged, cause = judge(values)
    assert flagged[row]
    assert cause(row).aspect == "value"
    assert cause(row).expected == pytest.approx(50 + 10 * daily(37)[-1], abs=1.5)


def test_a_quiet_hour_is_judged_more_strictly_than_a_noisy_one():
    values = 20 * daily(6_000) + noise() * (3 + 2.8 * daily(6_000))
    midnight, noon = 10 * DAY_ROWS, 10 * DAY_ROWS + 144
    values[[midnight, noon]] = -20 + 11, 20 + 11
    assert judge(values)[0][[midnight, noon]].tolist() == [True, False]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rows", [100, 600])
def test_a_small_lasting_step_is_one_incident(rows, seed):
    values = 50 + noise(seed=seed)
    values[4_000 : 4_000 + rows] += 2
    [incident] = [span for span in spans_of(ratios_of(readings_of(values))) if span.last > 3_900]
    assert 4_000 <= incident.opened < 4_030
    assert abs(incident.last - 4_000 - rows) < 20
    cause = judge(values)[1](incident.opened)
    assert cause.aspect == "recent"
    assert cause.expected == pytest.approx(50, abs=0.3)


def test_a_weekday_level_on_a_weekend():
    day = np.arange(35 * DAY_ROWS) // DAY_ROWS
    values = 50 + noise(len(day)) + 20 * ((day % 7 < 5) | (day == 26)) * (1 + daily(len(day)))
    flagged, cause = judge(values)
    noon = 26 * DAY_ROWS + 144
    assert flagged[noon - 60 : noon + 60].all()
    assert flagged[day != 26].mean() < 0.005
    assert cause(noon).expected == pytest.approx(50, abs=3)


def test_a_value_between_two_modes():
    modes = np.arange(6_000) // 50 % 2
    values = np.column_stack([noise() + 40 * modes, noise(seed=1)])
    values[3_010:3_040, 0] = values[1_030, 0] = 20
    flagged, cause = judge(values)
    assert flagged[3_010:3_040].all()
    assert flagged[1_030]
    assert (cause(1_030).field, cause(1_030).aspect) == ("a", "value")


def test_a_stuck_sensor():
    values = np.column_stack([noise(), noise(seed=1).round(1)])
    values[3_000:3_600, 1] = 0.1
    flagged, cause = judge(values)
    assert flagged[3_020:3_600].all()
    assert (cause(3_100).field, cause(3_100).aspect, cause(3_100).value) == ("b", "stuck", 100)


@pytest.mark.parametrize(
    "resting",
    [
        np.where(np.arange(6_000) % 900 < 100, np.abs(noise()), 0),
        20 + np.arange(6_000) // 700 % 3,
        np.where(np.arange(6_000) % DAY_ROWS < 170, 5 + noise(), 0),
    ],
    ids=["rain", "set point", "night"],
)
def test_a_field_that_rests_is_not_stuck(resting):
    assert baseline_of(readings_of(resting)).most_repeats.tolist() == [np.inf]


def test_a_racing_counter():
    rises = np.random.default_rng(0).poisson(300, 6_000)
    rises[4_000:4_100] *= 2
    flagged, cause = judge(np.cumsum(rises))
    assert flagged[4_000:4_100].all()
    assert cause(4_050).aspect == "rate"
    assert cause(4_050)[1:3] == pytest.approx((2, 1), rel=0.15)


def test_a_total_that_drops_and_comes_back():
    totals = np.cumsum(np.random.default_rng(0).poisson(300, 6_000))
    totals[4_000] = 0
    flagged, cause = judge(totals)
    assert np.flatnonzero(flagged[3_990:4_020]).tolist() == [11]
    assert cause(4_001).aspect == "rate"


def test_a_member_of_a_shared_pattern_is_judged_on_its_own_scale():
    values = [size * (100 + noise(1_000, size)) for size in range(1, 41)]
    values[0][500] += 10
    groups = list(map(readings_of, values))
    samples = [sample_of(group, 64) for group in groups]
    shared = fit_shared(inputs_of(samples[0]), samples, Parameters())
    assert ratios_of(groups[0], fit_member(samples[0], shared))[500] > 1


@pytest.mark.parametrize("fault", ["step", "stuck"])
def test_a_lasting_fault_is_not_learned_until_it_fills_half_of_the_sample(fault):
    values = noise(9_000)
    values[3_000:] = values[3_000:] + 6 if fault == "step" else 0.3
    readings = readings_of(values)
    baseline, shares = baseline_of(readings.take(slice(3_000))), []
    for seen in (3_600, 4_400, 5_200, 5_800, 7_000, 8_400):
        sample = without_episode(sample_of(readings.take(slice(seen))), baseline)
        baseline = fit_own(sample, Parameters())
        shares.append(np.mean(ratios_of(readings.take(slice(seen, seen + 500)), baseline) > 1))
    assert min(shares[:4]) > 0.99
    assert shares[-1] < 0.01


def test_a_baseline_is_due_once_a_fifth_of_its_sample_is_new():
    assert [is_due(changed, 1_000) for changed in (199, 200)] == [False, True]


def test_a_stored_baseline_scores_to_the_bit_in_any_batch():
    readings = readings_of(np.column_stack([10 * daily(3_000) + noise(3_000), noise(3_000, 1)]))
    baseline = baseline_of(readings)
    stored = StoredBaseline.of(baseline, StoredPattern.of(baseline.pattern))
    stored = msgspec.json.decode(msgspec.json.encode(stored), type=StoredBaseline)
    loaded = stored.load(stored.pattern.load(is_shared=False))
    parts = [ratios_of(readings.take(slice(at, at + 7)), loaded) for at in range(0, 350, 7)]
    np.testing.assert_array_equal(np.concatenate(parts), ratios_of(readings, baseline)[:350])
