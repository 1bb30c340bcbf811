import numpy as np
import pytest

from sdcor_stream.tracking.kernel.terms import ALL
from sdcor_stream.tracking.track import Rule
from tests.tracking.made_up import daily, is_told_once, judge, noise, pages, reason, times_of


def rises(mean=300, rows=6_000):
    return np.random.default_rng(0).poisson(mean, rows).astype(float)


def restarted(steps, rows):
    """The total of these steps, which begins again at each of these rows."""
    return np.concatenate([np.cumsum(part) for part in np.split(steps, rows)])


@pytest.mark.parametrize("factor", [0, 0.5, 2])
def test_a_counter_is_judged_by_its_rate(factor):
    steps = rises()
    steps[4_000:4_100] *= factor
    tracked = judge(1e12 + np.cumsum(steps))
    assert is_told_once(tracked, 4_000, 4_001)
    assert reason(tracked, 4_005) == (
        "rate",
        pytest.approx(factor, abs=0.3),
        pytest.approx(1, rel=0.1),
    )
    assert tracked.readings[3_000, 0] == pytest.approx(steps[3_000] / 300)


def test_wraps_are_quiet_and_a_lull_between_them_is_not():
    steps = 3e3 * (3 + daily(times_of(6_000)) + 0.1 * noise())
    steps[4_000:4_030] /= 10
    totals = np.cumsum(steps).round() % 2**16
    assert is_told_once(judge(totals), 4_000, 4_003, after=600)
    assert not is_told_once(judge(totals, rules=ALL & ~Rule.COUNTERS), 4_000, 4_003, after=600)


def test_restarts_are_quiet_and_a_crash_loop_is_not():
    totals = restarted(rises(), [700, 1_500, 1_530, 2_900, *range(4_000, 4_100, 4), 5_000])
    tracked = judge(totals)
    assert is_told_once(tracked, 4_000, 4_030)
    assert reason(tracked, 4_060)[0] == "restarts"
    assert not pages(judge(totals, rules=ALL & ~Rule.RESTARTS))


def test_a_total_that_drops_is_found_when_it_comes_back():
    totals = np.cumsum(rises())
    totals[4_000] = 0
    assert pages(judge(totals)) == [4_001]


def test_a_counter_that_rarely_rises():
    steps = rises(0.01, 12_000)
    steps[10_000:10_020] = 2
    assert is_told_once(judge(np.cumsum(steps)), 10_000, 10_015, after=1_000)


def test_a_gauge_that_only_grows_is_quiet_until_it_grows_faster():
    steps = np.random.default_rng(0).uniform(0, 0.02, 6_000)
    steps[4_000:4_100] *= 5
    assert is_told_once(judge(40 + np.cumsum(steps)), 4_000, 4_010)


def test_a_sawtooth_is_quiet_until_its_floor_climbs():
    rows = np.arange(9_000)
    floor = 200 + 5 * noise(300)[rows // 30] + np.maximum(rows // 30 - 250, 0) * 8
    values = floor + restarted(15 + 2 * noise(9_000), rows[30::30])
    assert is_told_once(judge(values), 7_500, 8_400)
    assert not pages(judge(values, rules=ALL & ~Rule.FLOOR))


def test_a_smooth_gauge_that_starts_by_rising_is_no_counter_for_long():
    values = 20 + 5 * daily(times_of(3_000))
    tracked = judge(values)
    assert tracked.readings[300:, 0].tolist() == values[300:].tolist()
    assert not pages(tracked)
