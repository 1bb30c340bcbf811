"""Converting between UTC and a zone's wall clock, for many times at once."""

from bisect import bisect_left
from collections.abc import Callable
from datetime import timedelta
from difflib import get_close_matches
from functools import lru_cache
from typing import TypeAlias
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.errors import UsageError
from sdcor_stream.formats.times.gregorian import DAY, END, EPOCH, FIRST, SECOND

_OffsetAt: TypeAlias = Callable[[ZoneInfo, int], float]


def check_zone(name: str) -> None:
    """Refuse what is not the name of an IANA zone."""
    if name == "UTC":
        return
    # "localtime" would mean another zone on each machine.
    zones = available_timezones() - {"localtime"}
    if name in zones:
        return
    spellings = {zone.rpartition("/")[2].lower(): zone for zone in sorted(zones)}
    spellings |= {zone.lower(): zone for zone in zones}
    # Etc/GMT+1 is behind UTC, so it is a trap for whoever wrote GMT+1.
    places = [spelling for spelling in spellings if not spelling[-1].isdigit()]
    near = get_close_matches(name.lower().replace(" ", "_"), places, n=1, cutoff=0.7)
    remedy = (
        f"Did you mean {spellings[near[0]]}?"
        if near
        else "Give --timezone an IANA name, such as Europe/Berlin or UTC."
    )
    raise UsageError(f"There is no time zone {name!r}. {remedy}")


def local_times(times: Floats, zone: str) -> Floats:
    """What the zone's clocks show at these times. For UTC it is the same array."""
    return times if zone == "UTC" else times + _offsets(times, zone, _offset_at_utc)


def wall_offsets(wall: Floats, zone: str) -> Floats | float:
    """The zone's UTC offset at each of these wall-clock times.

    An hour that is repeated or skipped has the offset from before the change.
    """
    return 0.0 if zone == "UTC" else _offsets(wall, zone, _offset_at_wall)


def _offsets(times: Floats, zone: str, offset_at: _OffsetAt) -> Floats:
    known = ~np.isnan(times)
    if not known.any():
        return times
    days = np.floor(np.where(known, times, times[known.argmax()]) / DAY)
    days = np.minimum(np.maximum(days, FIRST // DAY + 2), END // DAY - 3).astype(np.int64)
    first, last = days.min(), days.max()
    if last - first <= len(days) // 16:
        distinct, index = np.arange(first, last + 1), days - first
    else:
        distinct, index = np.unique(days, return_inverse=True)
    before, change, after = np.array([_day(day, zone, offset_at) for day in distinct.tolist()]).T
    offsets: Floats = np.where(times < change[index], before[index], after[index])
    return offsets


@lru_cache(maxsize=4096)
def _day(day: int, zone: str, offset_at: _OffsetAt) -> tuple[float, float, float]:
    """The offset as a day starts, when it changes, and to what. No zone changes twice a day."""
    rules = ZoneInfo(zone)
    seconds = range(day * DAY // SECOND, (day + 1) * DAY // SECOND)
    before, after = offset_at(rules, seconds.start), offset_at(rules, seconds.stop)
    if before == after:
        return before, 0.0, after
    passed = bisect_left(seconds, True, key=lambda second: offset_at(rules, second) != before)
    return before, (seconds.start + passed) * SECOND, after


def _offset_at_utc(rules: ZoneInfo, second: int) -> float:
    local = rules.fromutc(EPOCH.replace(tzinfo=rules) + timedelta(0, second))
    return (rules.utcoffset(local) or timedelta()).total_seconds() * SECOND


def _offset_at_wall(rules: ZoneInfo, second: int) -> float:
    return (rules.utcoffset(EPOCH + timedelta(0, second)) or timedelta()).total_seconds() * SECOND
