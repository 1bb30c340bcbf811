"""What a reading is expected to be, from the time at which it comes.

Several forecasts compete. Each is a level and a profile, which has one slot for each part of a
day or a week. They are blended by how well each has done. An hourly profile refines the blend.
"""

import math

import numpy as np

from sdcor_stream.tracking.kernel.terms import (
    DAY,
    HOUR,
    MINUTE,
    TINY,
    WEEK,
    Moment,
    Record,
    Rule,
    agreed,
    has,
)

# The profiles: none, a day by the hour, a day in detail, workdays and weekends, a week, an hour.
_FLAT, BY_HOUR, _DETAIL, _DAY_KIND, _WEEK, _HOURLY = range(6)
_FORECASTS, _PROFILES = 5, 6
_SLOTS = (1, 24, 144, 48, 168, 60)
_WIDTHS = (HOUR, HOUR, 10 * MINUTE, HOUR, HOUR, MINUTE)
_PERIODS = (HOUR, DAY, DAY, DAY, WEEK, HOUR)
_STARTS = tuple(sum(_SLOTS[:profile]) for profile in range(_PROFILES))
DAY_SLOTS = slice(_STARTS[BY_HOUR], _STARTS[_DETAIL])

SEASONS = np.dtype(
    [
        ("origin", "<f8"),  # Profiles are kept as differences from this, for precision.
        ("levels", "<f8", _FORECASTS),
        ("errors", "<f8", _FORECASTS),
        ("shares", "<f8", _FORECASTS),
        ("forecasts", "<f8", _PROFILES),  # Each profile at the present reading, without its level.
        ("readings", "<f8"),
        ("hourly_gain", "<f8"),
        ("hourly_size", "<f8"),
        ("visit_sums", "<f8", _PROFILES),
        ("visit_weights", "<f4", _PROFILES),
        ("visit_slots", "<i2", _PROFILES),
        ("profiles", "<f4", sum(_SLOTS)),
        ("visits", "u1", sum(_SLOTS)),
    ],
    align=True,
)

# In readings. The level's is at least a day, once the series is that old.
_LEVEL_MEMORY = 2_000.0
_ERROR_MEMORY, _ERROR_SECONDS = 2_000.0, 2 * WEEK
# A forecast's share falls with this power of its error.
_SHARPNESS = 12.0
# A slot remembers so many visits at most, or the latter if it comes every hour.
_MOST_VISITS, _HOURLY_VISITS = 10.0, 48.0
# Weekends are known once each of their hours has been seen so often.
_KNOWN_VISITS = 3
_SATURDAY, _SUNDAY = 5 * DAY, 6 * DAY


def forecast(seasons: Record, now: Moment) -> float:
    """The reading that is expected at this time of the week."""
    expected, week_time = seasons.origin, now.week_time
    for profile in range(_FORECASTS):
        # A slot that has never been visited falls back on a simpler profile.
        simpler = _FLAT if profile <= BY_HOUR else _DAY_KIND if profile == _WEEK else BY_HOUR
        seasons.forecasts[profile] = _read(seasons, profile, week_time, seasons.forecasts[simpler])
        expected += seasons.shares[profile] * (seasons.forecasts[profile] + seasons.levels[profile])
    seasons.forecasts[_HOURLY] = seasons.profiles[_STARTS[_HOURLY] + int(week_time / MINUTE) % 60]
    return float(expected + _hourly_trust(seasons, now.rules) * seasons.forecasts[_HOURLY])


def without_season(seasons: Record) -> float:
    """What would be expected if the time did not matter."""
    return float(seasons.origin + seasons.profiles[_FLAT] + seasons.levels[_FLAT])


def day_off(seasons: Record, now: Moment) -> float:
    """Another reading that is normal because this may be a day off, or NaN.

    That is a Sunday's on a holiday. Until weekends are known, it is the day's quietest hour's.
    """
    if not (now.holiday or now.week_time >= _SATURDAY) or not has(now.rules, Rule.DAYS_OFF):
        return math.nan
    sunday = _SUNDAY + now.week_time % DAY
    if seasons.visits[_STARTS[_DAY_KIND] + int(_place(_DAY_KIND, sunday))] >= _KNOWN_VISITS:
        if not now.holiday:
            return math.nan
        level = seasons.origin + seasons.levels[_DAY_KIND]
        return float(level + _read(seasons, _DAY_KIND, sunday, 0.0))
    quietest = math.inf
    for slot in range(_STARTS[BY_HOUR], _STARTS[BY_HOUR] + _SLOTS[BY_HOUR]):
        if seasons.visits[slot]:
            quietest = min(quietest, seasons.profiles[slot])
    level = seasons.origin + seasons.levels[BY_HOUR]
    return float(level + quietest) if quietest < math.inf else math.nan


def learn_seasons(
    seasons: Record, reading: float, period: float, is_outlier: bool, age: float, now: Moment
) -> None:
    """Learn from the reading that `forecast` was last asked about.

    If it is explained by a rhythm of some `period`, no shorter profile learns it, or that would
    expect it on the wrong days. Levels learn only from ordinary readings.
    """
    if period > WEEK:
        return
    seasons.readings += now.weight
    level_rate = (
        0.0
        if is_outlier or period or now.holiday
        else now.weight / max(_LEVEL_MEMORY, min(age, DAY) / now.gap)
    )
    error_memory = max(_ERROR_MEMORY, _ERROR_SECONDS / now.gap)
    error_rate = 0.0 if now.holiday else now.weight / min(max(seasons.readings, 1.0), error_memory)
    hourly = seasons.forecasts[_HOURLY]
    above = reading - seasons.origin - _hourly_trust(seasons, now.rules) * hourly
    left = reading - seasons.origin
    for profile in range(_FORECASTS):
        guess = seasons.forecasts[profile] + seasons.levels[profile]
        left -= seasons.shares[profile] * guess
        seasons.levels[profile] += (above - guess) * level_rate
        if not now.frozen:
            seasons.errors[profile] += (abs(above - guess) - seasons.errors[profile]) * error_rate
    if now.frozen or now.holiday:
        return
    for profile in range(_FORECASTS):
        if period < WEEK or profile >= _DAY_KIND:
            _visit(seasons, profile, above - seasons.forecasts[profile], now)
    if not period:
        _visit(seasons, _HOURLY, left - hourly, now)
    seasons.hourly_gain += (left * hourly - seasons.hourly_gain) * error_rate
    seasons.hourly_size += (hourly * hourly - seasons.hourly_size) * error_rate


def share_out(seasons: Record, rules: int) -> None:
    """Give each forecast its share of the blend, by its errors so far."""
    least, total = math.inf, 0.0
    for profile in range(_FORECASTS):
        if _is_used(profile, rules):
            least = min(least, seasons.errors[profile])
    for profile in range(_FORECASTS):
        merit = (least + TINY) / (seasons.errors[profile] + TINY)
        seasons.shares[profile] = merit**_SHARPNESS if _is_used(profile, rules) else 0.0
        total += seasons.shares[profile]
    for profile in range(_FORECASTS):
        seasons.shares[profile] /= total


def _is_used(profile: int, rules: int) -> bool:
    return profile == _FLAT or has(rules, Rule.DAILY if profile <= _DETAIL else Rule.WEEKLY)


def _hourly_trust(seasons: Record, rules: int) -> float:
    """The slope of what the blend has left on what the hourly profile foretold, within 0 to 1."""
    if not has(rules, Rule.HOURLY) or seasons.hourly_gain <= 0:
        return 0.0
    return float(seasons.hourly_gain / max(seasons.hourly_size, seasons.hourly_gain))


def _place(profile: int, week_time: float) -> float:
    """Where a time lies in a profile, counted in slots."""
    period = _PERIODS[profile]
    place = (week_time - int(week_time / period) * period) / _WIDTHS[profile]
    return place + 24 if profile == _DAY_KIND and week_time >= _SATURDAY else place


def _read(seasons: Record, profile: int, week_time: float, otherwise: float) -> float:
    """A profile's value. It slopes within a slot only where both neighbours agree that it does.

    So a smooth rise is followed, and the edge of a job stays sharp.
    """
    place, start, slots = _place(profile, week_time), _STARTS[profile], _SLOTS[profile]
    slot = int(place)
    if not seasons.visits[start + slot]:
        return otherwise if profile != _FLAT else 0.0
    before = start + (slot - 1 if slot else slots - 1)
    after = start + (slot + 1 if slot + 1 < slots else 0)
    here = float(seasons.profiles[start + slot])
    if not (seasons.visits[before] and seasons.visits[after]):
        return here
    slope = agreed(here - seasons.profiles[before], seasons.profiles[after] - here)
    return here + slope * (place - slot - 0.5)


def _visit(seasons: Record, profile: int, miss: float, now: Moment) -> None:
    """Gather a slot's misses, and move it by their mean when time leaves it.

    So each visit counts once, however many readings it brings.
    """
    slot = int(now.week_time / HOUR if profile == _FLAT else _place(profile, now.week_time))
    if slot != seasons.visit_slots[profile]:
        if seasons.visit_weights[profile] > 0:
            left = _STARTS[profile] + (seasons.visit_slots[profile] if profile != _FLAT else 0)
            most = _HOURLY_VISITS if _PERIODS[profile] == HOUR else _MOST_VISITS
            memory = max(min(most, now.history / _PERIODS[profile]), 1.0)
            mean = seasons.visit_sums[profile] / seasons.visit_weights[profile]
            seasons.visits[left] = min(seasons.visits[left] + 1, 255)
            rate = 1 / min(seasons.visits[left], memory)
            seasons.profiles[left] += mean * rate
        seasons.visit_slots[profile] = slot
        seasons.visit_sums[profile] = seasons.visit_weights[profile] = 0.0
    if not seasons.visits[_STARTS[profile] + (slot if profile != _FLAT else 0)]:
        miss += seasons.forecasts[profile]
    if profile == _FLAT or not now.untimed:
        seasons.visit_sums[profile] += miss * now.weight
        seasons.visit_weights[profile] += now.weight
