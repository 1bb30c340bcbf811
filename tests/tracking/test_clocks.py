import numpy as np
import pytest

from sdcor_stream.tracking.kernel.terms import ALL
from sdcor_stream.tracking.track import Rule
from tests.tracking.made_up import (
    DAY,
    DAY_ROWS,
    STEP,
    daily,
    is_told_once,
    judge,
    noise,
    pages,
    times_of,
)

YEAR_2099 = 4_070_908_800_000.0


def signals(times):
    """A seasonal gauge and a counter, each as it was at its time."""
    order, total = np.argsort(times, kind="stable"), np.empty(len(times))
    steps = np.diff(times[order], prepend=times.min()) / STEP
    total[order] = np.cumsum(np.random.default_rng(1).poisson(50 * steps))
    return np.column_stack([10 * daily(times) + noise(len(times)), total])


def uneven(times, rng):
    return times[0] + np.cumsum(rng.exponential(STEP, len(times)))


def with_gaps(times, rng):
    pauses = np.zeros(len(times))
    pauses[900::700] = rng.integers(5, 2_000, len(pauses[900::700]))
    return times + STEP * np.cumsum(pauses)


def late(times, rng):
    order = np.arange(len(times))
    for row in range(500, len(times) - 100, 400):
        delayed = slice(row, row + rng.integers(2, 100))
        order[delayed] = np.roll(order[delayed], -1)
    return times[order]


def shuffled(times, rng):
    return times[np.argsort(times + rng.uniform(0, 4 * STEP, len(times)))]


def coarse(times, rng):
    return times // (3 * STEP) * (3 * STEP)


@pytest.mark.parametrize("disturb", [uneven, with_gaps, late, shuffled, coarse])
def test_irregular_arrivals_are_quiet_and_hide_no_fault(disturb):
    times = disturb(times_of(14_000), np.random.default_rng(0))
    values = signals(times)
    values[13_000:13_020, 0] += 12
    assert is_told_once(judge(values, times), 13_000, 13_005)


def test_a_late_reading_is_judged_at_its_own_time():
    times = times_of(6_000)
    times[[5_040, 5_328]] -= DAY / 2
    values = signals(times)[:, 0]
    values[5_328] += 20
    tracked = judge(values, times)
    assert np.flatnonzero(tracked.late).tolist() == [5_040, 5_328]
    assert pages(tracked) == [5_328]


@pytest.mark.parametrize("wrong", [np.nan, np.inf, 0.0, YEAR_2099, 4e15, -1e300])
def test_a_wrong_time_is_flagged_and_does_no_harm(wrong):
    times, rows = times_of(6_000), np.arange(300, 6_000, 250)
    values = signals(times)
    times[rows] = wrong
    tracked = judge(values, times)
    assert np.flatnonzero(tracked.untimed).tolist() == rows.tolist()
    assert not pages(tracked)


@pytest.mark.parametrize(
    "clock",
    [np.zeros(900), np.full(900, YEAR_2099), STEP * np.arange(900.0) + 7e6, np.full(900, np.nan)],
    ids=["1970", "2099", "counts from 1970", "none"],
)
def test_a_clock_that_is_wrong_for_days_is_quiet_and_hides_no_fault(clock):
    times = times_of(8_000)
    values = signals(times)
    times[6_000:6_900] = clock
    values[6_500:6_520, 0] += 12
    assert is_told_once(judge(values, times), 6_500, 6_505)


def test_a_stopped_clock_is_quiet():
    times = times_of(8_000)
    values = signals(times)
    times[6_000:6_900] = times[5_999]
    assert len(pages(judge(values, times))) <= 1


def test_an_absurd_clock_needs_its_rule():
    times = times_of(8_000)
    values = signals(times)
    times[6_000:6_900] = YEAR_2099
    assert pages(judge(values, times, rules=ALL & ~Rule.CLOCK))


@pytest.mark.parametrize("error", [-times_of(1)[0], 100 * DAY, 900 * DAY])
def test_a_clock_that_is_set_right_is_believed(error):
    times = times_of(3_000)
    values = signals(times)
    times[:DAY_ROWS] += error
    tracked = judge(values, times)
    assert not (tracked.late | tracked.untimed)[DAY_ROWS + 20 :].any()
    assert len(pages(tracked)) <= 1


def test_a_series_with_no_times_at_all_is_judged():
    values = noise()
    values[4_000] = 15
    assert pages(judge(values, np.full(6_000, np.nan))) == [4_000]
