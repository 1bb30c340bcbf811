import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sdcor_stream.tracking import upkeep
from sdcor_stream.tracking.kernel.step import TRACKER
from sdcor_stream.tracking.track import track
from tests.tracking.made_up import DAY, STEP, daily, judge, noise, pages, times_of

WILD = [0, 1, -1, 1.79e308, -1.79e308, 5e-324, 1e30, 1e-30, np.inf, -np.inf, np.nan]


@pytest.fixture
def fleet():
    """Slots, times, local times, values and marks of five untidy series, interleaved."""
    rng, rows = np.random.default_rng(0), 9_000
    times = times_of(rows, STEP / 2) + rng.integers(-3, 1, rows) * STEP
    values = np.column_stack(
        [9 * daily(times) + noise(rows), np.arange(rows) % 700, noise(rows) ** 9]
    )
    values[rng.random(values.shape) < 0.05] = np.nan
    times[rng.random(rows) < 0.01] = np.nan
    slots = 3 * rng.integers(5, size=(rows, 1)) + np.arange(3)
    return slots, times, times + DAY / 12, values, rng.choice([0] * 20 + [1, 2, 4], rows)


def numbers_in(records):
    if records.dtype.names is None:
        return [records.ravel().astype(float)]
    return [numbers for name in records.dtype.names for numbers in numbers_in(records[name])]


def test_any_batching_and_a_round_trip_through_bytes_give_the_same_bits(fleet):
    whole, trackers = np.zeros(15, TRACKER), np.zeros(15, TRACKER)
    expected, parts = track(whole, *fleet), []
    cuts = np.sort(np.random.default_rng(1).integers(9_000, size=300))
    for batch in zip(*(np.split(array, cuts) for array in fleet), strict=True):
        trackers = np.frombuffer(bytearray(trackers.tobytes()), TRACKER)
        parts.append(track(trackers, *batch))
    for one, pieces in zip(expected, zip(*parts, strict=True), strict=True):
        assert_array_equal(one, np.concatenate(pieces))
    assert trackers.tobytes() == whole.tobytes()


def test_neighbours_change_nothing(fleet):
    together, own = track(np.zeros(15, TRACKER), *fleet), fleet[0][:, 0] == 6
    alone = track(np.zeros(15, TRACKER), *(array[own] for array in fleet))
    for one, other in zip(together, alone, strict=True):
        assert_array_equal(one[own], other)


def test_an_untracked_field_and_a_missing_reading_leave_no_trace():
    trackers, times = np.zeros(2, TRACKER), times_of(50)
    values = np.column_stack([noise(50), np.full(50, np.nan)])
    tracked = track(trackers, np.array([-1, 0]), times, times, values)
    assert not any(trackers.tobytes())
    assert not tracked.judged.any()


def test_a_new_field_is_learned_without_a_page():
    values = 50 + noise((6_000, 2))
    values[:3_000, 1] = np.nan
    tracked = judge(values)
    assert not pages(tracked)
    assert not tracked.learning[1_000:].any()


@pytest.mark.parametrize(("unit", "offset"), [(1e-12, 0), (1e12, 0), (1, -1e9)])
def test_units_do_not_matter(unit, offset):
    values = 10 * daily(times_of(6_000)) + noise() - 50
    assert judge(values * unit + offset).ratios == pytest.approx(judge(values).ratios, abs=0.02)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(30))
def test_wild_values_and_times_leave_all_finite(seed):
    rng, rows = np.random.default_rng(seed), 4_000
    values = np.column_stack([noise(rows), np.arange(rows), np.zeros(rows), np.full(rows, 1e308)])
    times, trackers = times_of(rows, rng.choice([1e-3, 1, STEP, 40 * DAY])), np.zeros(4, TRACKER)
    for array in (values, times):
        wild = rng.random(array.shape) < rng.choice([0, 0.003, 0.2, 1])
        array[wild] = rng.choice(rng.choice(WILD, 4), wild.sum())
    for marks in (0, rng.integers(8, size=rows)):
        tracked = judge(values, times, trackers, marks=marks)
        assert ((tracked.ratios >= 0) & (tracked.ratios <= 100)).all()
        outliers = tracked.field_ratios > 1
        assert np.isfinite([tracked.values[outliers], tracked.expected[outliers]]).all()
        assert not (np.abs(tracked.residuals) > 30).any()
        assert np.isfinite(np.concatenate(numbers_in(trackers))).all()
        upkeep.rewind(trackers, np.arange(4))


def test_a_tracker_is_small():
    assert TRACKER.itemsize <= 7 * 1_024


def test_what_would_write_outside_the_trackers_is_refused():
    times, values = times_of(1), np.ones((1, 1))
    with pytest.raises(IndexError):
        track(np.zeros(2, TRACKER), np.array([[2]]), times, times, values)
    for wrong in (np.zeros(4, TRACKER)[::2], np.frombuffer(bytes(TRACKER.itemsize), TRACKER)):
        with pytest.raises(ValueError, match="writable"):
            track(wrong, np.array([[0]]), times, times, values)


def test_what_a_tracker_tells_of_itself():
    times, trackers, slots = times_of(500), np.zeros(3, TRACKER), np.arange(3)
    values = np.column_stack([noise(500), 600 * np.arange(500), np.full(500, np.nan)])
    tracked = judge(values, times, trackers)
    assert_array_equal(upkeep.last_time(trackers, slots), [times[-1], times[-1], np.nan])
    assert_array_equal(upkeep.usual_gap(trackers, slots), [STEP, STEP, np.nan])
    assert upkeep.is_counter(trackers, slots).tolist() == [False, True, False]
    chart = upkeep.recent_readings(trackers, slots)
    shown = slice(-chart.times.shape[1], None)
    assert_array_equal(chart.times[0], times[shown])
    for drawn, told in zip(chart[1:], (tracked.readings, tracked.low, tracked.high), strict=True):
        assert_array_equal(drawn, told[shown].T.astype(np.float32))
