"""Surprises that keep to a timetable: what came twice running at the same time is normal then.

The timetables are a day, a week, and a month's first and last day. Each slot holds the largest
surprise of its last visit, and the size that two visits running have confirmed.
"""

import math

import numpy as np

from sdcor_stream.tracking.kernel.terms import DAY, HOUR, MINUTE, Moment, Record, Rule, agreed, has

_TIMETABLES = 3
_DAY_SLOT = 20 * MINUTE
_WEEK_START, _MONTH_START, _SLOTS = 72, 72 + 168, 72 + 168 + 48
_NO_SLOT = _SLOTS

PRECEDENTS = np.dtype(
    [
        ("visit_peaks", "<f4", _TIMETABLES),
        ("visit_slots", "<i2", _TIMETABLES),
        ("day", "<i4"),
        ("month_edge", "<i2"),  # 1 on a month's first day, 2 on its last, and otherwise 0.
        # These hold the upper halves of float32s, which is precise to under 1%.
        ("last", "<i2", _SLOTS + 1),
        ("confirmed", "<i2", _SLOTS + 1),
    ],
    align=True,
)

_MARGIN = 1.3
# A confirmed surprise fades by this factor at each visit that does not bring it.
_FADING = 0.7


def precedent(precedents: Record, residual: float, now: Moment) -> float:
    """The part of a residual that has a precedent at this time."""
    if not has(now.rules, Rule.PRECEDENTS):
        return 0.0
    _turn_calendar(precedents, now.local)
    allowed = 0.0
    for timetable in range(_TIMETABLES):
        code = precedents.confirmed[_slot(precedents, timetable, now.week_time)]
        if code:
            allowed = max(allowed, abs(agreed(residual, _MARGIN * _unpack(code))))
    return math.copysign(allowed, residual)


def learn_precedents(precedents: Record, surprise: float, now: Moment) -> None:
    """Note a surprising residual, or 0 for an ordinary one."""
    if now.untimed or now.holiday:
        return
    for timetable in range(_TIMETABLES):
        slot = _slot(precedents, timetable, now.week_time)
        if slot != precedents.visit_slots[timetable]:
            _leave(precedents, precedents.visit_slots[timetable], precedents.visit_peaks[timetable])
            precedents.visit_slots[timetable], precedents.visit_peaks[timetable] = slot, 0.0
        if abs(surprise) > abs(precedents.visit_peaks[timetable]):
            precedents.visit_peaks[timetable] = surprise


def _leave(precedents: Record, slot: int, peak: float) -> None:
    if slot != _NO_SLOT:
        twice = agreed(peak, _unpack(precedents.last[slot]))
        faded = _FADING * _unpack(precedents.confirmed[slot])
        precedents.confirmed[slot] = _pack(twice if abs(twice) > abs(faded) else faded)
        precedents.last[slot] = _pack(peak)


def _slot(precedents: Record, timetable: int, week_time: float) -> int:
    hour = int(week_time / HOUR)
    if timetable == 0:
        return int(week_time / _DAY_SLOT) % _WEEK_START
    if timetable == 1:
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
