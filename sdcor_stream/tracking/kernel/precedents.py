"""Surprises that keep to a timetable: what keeps coming at the same time is normal then.

The timetables are a day, a week, and a month's first and last day. Each slot holds the size of
its surprises, and a fading count of the visits that brought one.
"""

import math

import numpy as np

from sdcor_stream.tracking.kernel.terms import (
    DAY,
    HOUR,
    MINUTE,
    WEEK,
    Moment,
    Record,
    Rule,
    clip,
    has,
)

_TIMETABLES = 3
_DAILY, _WEEKLY, _MONTHLY = range(_TIMETABLES)
_PERIODS = (DAY, WEEK, 30 * DAY)
_DAY_SLOT = 20 * MINUTE
_WEEK_START, _MONTH_START, _SLOTS = 72, 72 + 168, 72 + 168 + 48
_NO_SLOT = _SLOTS

PRECEDENTS = np.dtype(
    [
        # Each size is kept twice: for surprises above what was expected, and for those below.
        ("visit_peaks", "<f4", (_TIMETABLES, 2)),
        ("visit_slots", "<i2", _TIMETABLES),
        ("month_edge", "<i2"),  # 1 on a month's first day, 2 on its last, and otherwise 0.
        ("day", "<i4"),
        # These hold the upper halves of float32s, which are precise to 1%.
        ("sizes", "<i2", (_SLOTS + 1, 2)),
        ("counts", "<i2", (_SLOTS + 1, 2)),
    ],
    align=True,
)

# A surprise may be this much larger than its precedent.
_MARGIN = 1.3
# A fault that went on for longer would become its own precedent.
_LONGEST_SURPRISE = 20 * HOUR
# At each visit, the size and the count fade by these factors. The size grows by this one at most.
_SIZE_FADING, _COUNT_FADING, _MOST_GROWTH = 0.95, 0.85, 2.0
# A precedent takes two of the last three visits, or three of the last eight.
_LEAST_COUNT, _FORGOTTEN = 1.7, 0.5


def precedent(precedents: Record, surprise: float, now: Moment) -> tuple[float, float]:
    """The part of a surprise that has a precedent at this time, and that timetable's period."""
    _turn_calendar(precedents, now.local)
    # A frozen tracker may be replaying what it learned, and a reading is not its own precedent.
    least = _LEAST_COUNT * _COUNT_FADING + 1 if now.frozen else _LEAST_COUNT
    largest, period = 0, 0.0
    for timetable in range(_TIMETABLES if has(now.rules, Rule.PRECEDENTS) else 0):
        slot, side = _slot(precedents, timetable, now.week_time), int(surprise < 0)
        code = precedents.sizes[slot, side]
        if code > largest and _unpack(precedents.counts[slot, side]) > least:
            largest, period = code, _PERIODS[timetable]
    return clip(surprise, _MARGIN * _unpack(largest)), period


def learn_precedents(precedents: Record, surprise: float, now: Moment) -> None:
    """Note a surprise, or 0 for an ordinary reading."""
    if now.untimed or now.holiday or now.alarm * now.gap > _LONGEST_SURPRISE:
        return
    for timetable in range(_TIMETABLES):
        slot, peaks = _slot(precedents, timetable, now.week_time), precedents.visit_peaks[timetable]
        if slot != precedents.visit_slots[timetable]:
            _leave(precedents, precedents.visit_slots[timetable], peaks)
            precedents.visit_slots[timetable] = slot
        peaks[int(surprise < 0)] = max(peaks[int(surprise < 0)], abs(surprise))


def _leave(precedents: Record, slot: int, peaks: Record) -> None:
    """End a visit to a slot, and keep what it brought."""
    for side in range(2):
        if slot != _NO_SLOT:
            count = _COUNT_FADING * _unpack(precedents.counts[slot, side])
            size = _SIZE_FADING * _unpack(precedents.sizes[slot, side])
            precedents.sizes[slot, side] = _pack(_size_after(size, count, peaks[side]))
            precedents.counts[slot, side] = _pack(count + (peaks[side] > 0))
        peaks[side] = 0.0


def _size_after(size: float, count: float, peak: float) -> float:
    """A slot's size after a visit. One fault, before or after a small surprise, must not set it."""
    if peak == 0:
        return size
    if count < _FORGOTTEN:
        return peak
    return min(peak, size) if count < 1 else max(min(peak, _MOST_GROWTH * size), size)


def _slot(precedents: Record, timetable: int, week_time: float) -> int:
    hour = int(week_time / HOUR)
    if timetable == _DAILY:
        return int(week_time / _DAY_SLOT) % _WEEK_START
    if timetable == _WEEKLY:
        return _WEEK_START + hour
    edge = int(precedents.month_edge)
    return _MONTH_START + 24 * (edge - 1) + hour % 24 if edge else _NO_SLOT


def _turn_calendar(precedents: Record, local: float) -> None:
    day = math.floor(local / DAY)
    if day != precedents.day:
        precedents.day = day
        precedents.month_edge = 1 if _starts_month(day) else 2 if _starts_month(day + 1) else 0


def _starts_month(day: int) -> bool:
    """Whether so many days after 1970 began is a 1st, by Hinnant's `civil_from_days`."""
    of_era = (day + 719_468) % 146_097
    year = (of_era - of_era // 1_460 + of_era // 36_524 - of_era // 146_096) // 365
    since_march = of_era - (365 * year + year // 4 - year // 100)
    return since_march == (153 * ((5 * since_march + 2) // 153) + 2) // 5


def _pack(value: float) -> int:
    return int(np.float32(value).view(np.int32)) >> 16


def _unpack(code: int) -> float:
    return float(np.int32(np.int64(code) << 16).view(np.float32))
