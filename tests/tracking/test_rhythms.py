import numpy as np
import pytest

from sdcor_stream.tracking.kernel.terms import ALL
from sdcor_stream.tracking.track import Mark, Rule
from tests.tracking.made_up import (
    DAY,
    DAY_ROWS,
    HOUR,
    MINUTE,
    daily,
    hours_of,
    is_told_once,
    judge,
    noise,
    pages,
    reason,
    times_of,
)


def during(times, start, hours, every=np.inf):
    """Whether each time lies in a spell that starts at this hour, and comes back so often."""
    since = hours_of(times) - start + 1e-9
    return (since >= 0) & (since % every < hours)


def office(times, days_off=()):
    """Busy by day from Monday to Friday."""
    day = hours_of(times) // 24
    works = (day % 7 < 5) & ~np.isin(day, days_off)
    return 50 + noise(len(times)) + 40 * works * np.maximum(daily(times), 0)


@pytest.mark.parametrize("step", [10_000, MINUTE, 5 * MINUTE, HOUR])
def test_a_noon_level_in_the_night(step):
    times = times_of(int(16 * DAY / step), step)
    values, fault = 50 + 10 * daily(times) + noise(len(times)), during(times, 15 * 24 + 1, 1)
    values[fault] = 60 + noise(fault.sum())
    tracked, row = judge(values, times), fault.argmax()
    assert is_told_once(tracked, row, row + 2, after=2 * DAY / step)
    assert reason(tracked, row)[2] == pytest.approx(40.3, abs=2)


def test_a_day_that_never_gets_busy():
    times = times_of(12 * DAY_ROWS)
    values = 50 + 10 * daily(times) * ~during(times, 10 * 24 + 6, 12) + noise(len(times))
    assert is_told_once(judge(values), 10 * DAY_ROWS + 72, 10 * DAY_ROWS + 120)
    assert not pages(judge(values, rules=ALL & ~(Rule.DAILY | Rule.WEEKLY)))


def test_an_hourly_job_is_quiet_and_the_same_load_at_another_minute_is_not():
    times = times_of(6 * 1_440, MINUTE)
    row = 5 * 1_440 + 40
    values = 10 + noise(len(times)) + 50 * during(times, 13 / 60, 2 / 60, every=1)
    values[row : row + 2] += 50
    assert is_told_once(judge(values, times), row, row + 1, after=1_440)
    assert not pages(judge(values, times, rules=ALL & ~Rule.HOURLY), after=1_440)


@pytest.mark.parametrize(("step", "start"), [(5 * MINUTE, 3), (MINUTE, 1.62), (15 * MINUTE, 23.5)])
def test_a_nightly_job_is_quiet_and_a_night_without_it_is_not(step, start):
    times = times_of(int(21 * DAY / step), step)
    skipped = during(times, 17 * 24 + start, 0.75)
    values = (during(times, start, 0.75, every=24) & ~skipped) * (600 + 30 * noise(len(times)))
    first, last = np.flatnonzero(skipped)[[0, -1]]
    assert is_told_once(judge(values, times), first, last, after=7 * DAY / step)


def test_a_job_may_vary_in_size():
    times = times_of(30 * DAY_ROWS)
    sizes = np.repeat(600 + 60 * noise(30), DAY_ROWS)
    values, warm = sizes * during(times, 3, 1, every=24) + noise(len(times)), 10 * DAY_ROWS
    assert len(pages(judge(values), warm)) < len(
        pages(judge(values, rules=ALL & ~Rule.SWING), warm)
    )


_SHARP = pytest.mark.xfail(strict=True, reason="A precedent does not reach the next slot.")


@pytest.mark.parametrize("step", [pytest.param(MINUTE, marks=_SHARP), 5 * MINUTE])
def test_a_nightly_job_that_starts_a_little_early_or_late_is_quiet(step):
    times = times_of(int(30 * DAY / step), step)
    starts = 24 * np.arange(30) + np.random.default_rng(0).uniform(2, 2.5, 30)
    values = 20 + noise(len(times)) + 60 * sum(during(times, start, 0.5) for start in starts)
    assert len(pages(judge(values, times), after=7 * DAY / step)) <= 1


@pytest.mark.parametrize("step", [MINUTE, 10 * MINUTE, HOUR])
def test_a_weekly_job_is_quiet_and_the_same_load_on_another_day_is_not(step):
    times = times_of(int(45 * DAY / step), step)
    stray = during(times, 38 * 24 + 22, 2)
    load = during(times, 24 + 22, 2, every=168) | stray
    values = 30 + 8 * daily(times) + noise(len(times)) + 50 * load
    row, warm = stray.argmax(), 21 * DAY / step
    assert is_told_once(judge(values, times), row, row + 1, after=warm)


@pytest.mark.parametrize("days_on", [0, 1], ids=["first", "last"])
def test_a_job_at_the_edge_of_each_month(days_on):
    times = times_of(200 * 24, HOUR)
    dates = times.astype("datetime64[ms]").astype("datetime64[D]") + days_on
    stray = during(times, 164 * 24 + 4, 5)
    load = (dates == dates.astype("datetime64[M]")) & during(times, 4, 5, every=24) | stray
    values = 300 + 50 * daily(times) + 8 * noise(len(times)) + 900 * load
    assert is_told_once(judge(values, times), stray.argmax(), stray.argmax() + 1, after=100 * 24)
    assert len(pages(judge(values, times, rules=ALL & ~Rule.PRECEDENTS), after=100 * 24)) > 1


@pytest.mark.parametrize("step", [MINUTE, 5 * MINUTE, HOUR])
def test_weekends_are_quiet_from_the_first(step):
    times = times_of(int(35 * DAY / step), step)
    assert not pages(judge(office(times), times), after=2 * DAY / step)


def test_the_first_weekend_needs_its_rule():
    assert pages(judge(office(times_of(7 * DAY_ROWS)), rules=ALL & ~Rule.DAYS_OFF), 5 * DAY_ROWS)


def test_a_weekday_level_on_a_saturday():
    times = times_of(35 * DAY_ROWS)
    values = office(times) + 40 * during(times, 26 * 24, 24) * np.maximum(daily(times), 0)
    tracked, noon = judge(values), 26 * DAY_ROWS + 144
    assert is_told_once(tracked, noon - 72, noon - 50, after=2 * DAY_ROWS)
    assert (tracked.ratios[noon - 50 : noon + 50] > 1).all()
    assert reason(tracked, noon)[2] == pytest.approx(50, abs=5)
    assert judge(values, rules=ALL & ~Rule.WEEKLY).ratios[noon] < 1


def test_each_weekday_may_have_its_own_level():
    times = times_of(63 * DAY_ROWS)
    day = (hours_of(times) // 24).astype(int)
    sizes = np.array([40, 20, 30, 20, 60, 10, 0])[np.where(day == 57, 4, day % 7)]
    values = 50 + noise(len(times)) + sizes * np.maximum(daily(times), 0)
    assert is_told_once(judge(values), 57 * DAY_ROWS, 58 * DAY_ROWS, after=21 * DAY_ROWS)


@pytest.mark.parametrize("is_idle", [True, False])
def test_a_holiday_may_be_idle_or_busy_and_is_not_learned(is_idle):
    times = times_of(35 * DAY_ROWS)
    values, holiday = office(times, [23] * is_idle), during(times, 23 * 24, 24)
    tracked = judge(values, marks=holiday * Mark.HOLIDAY)
    assert not pages(tracked, after=2 * DAY_ROWS)
    assert reason(tracked, 30 * DAY_ROWS + 144)[2] == pytest.approx(90, abs=2)
    assert bool(pages(judge(values), after=2 * DAY_ROWS)) == is_idle


def test_a_daily_reading_with_a_weekly_rhythm():
    times = times_of(300, DAY)
    values = 100 + noise(300) - 60 * (np.arange(300) % 7 >= 5)
    values[282] = 40
    assert is_told_once(judge(values, times), 282, 282, after=21)
