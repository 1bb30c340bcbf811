"""Fields that mostly rise: counters, gauges that only grow, and sawteeth.

Such a field is judged by its rate, by how often it falls, and by the floor that it falls to.
"""

import math

import numpy as np

from sdcor_stream.tracking.kernel.scoring import tempered
from sdcor_stream.tracking.kernel.terms import (
    HOUR,
    HUGE,
    TINY,
    Aspect,
    Moment,
    Record,
    Rule,
    agreed,
    blame,
    clip,
    has,
)

COUNTER = np.dtype(
    [
        ("last", "<f8"),  # The reading before.
        ("start", "<f8"),  # The reading from which the next rate is measured,
        ("elapsed", "<f8"),  # and the seconds since.
        ("floor", "<f8"),
        ("floor_spread", "<f8"),
        ("last_miss", "<f8"),  # How far from that floor the last fall ended,
        ("floor_shift", "<f8"),  # and how much of it the fall before bears out.
        ("resolution", "<f8"),  # The least change that the field can show, or 0 if unknown.
        ("rises", "<f4"),
        ("falls", "<f4"),
        ("floors", "<f4"),
        ("readings", "<f4"),
        ("recent_falls", "<f4"),
        ("usual_falls", "<f4"),
        ("is_falling", "?"),
        ("has_last", "?"),
        ("is_counter", "?"),
    ],
    align=True,
)

# A field becomes a counter at so many rises for each fall, and stays one down to half of that.
_RISES_A_FALL, _FIRST_RISES = 6.0, 3.0
_KIND_MEMORY = 2_000.0
# A rate over less of the usual gap is mostly rounding, and over more it spans an outage.
_SHORTEST_SPAN, _LONGEST_SPAN = 0.5, 8.0
_RECENT_READINGS = 40.0
# Recent falls may be so many times the usual count, and so many more.
_FALLS_FACTOR, _SPARE_FALLS = 2.0, 2.5
_LEAST_FLOORS, _FLOOR_MEMORY, _FLOOR_FENCE = 12.0, 200.0, 6.0


def learn_kind(counter: Record, value: float, now: Moment) -> bool:
    """Count a rise or a fall. Returns whether the field became a counter, or ceased to be one."""
    change = value - counter.last
    if not counter.has_last or change == 0 or now.frozen or now.weight == 0:
        return False
    kept = 1 - now.weight / _KIND_MEMORY
    counter.rises = counter.rises * kept + now.weight * (change > 0)
    counter.falls = counter.falls * kept + now.weight * (change < 0)
    was_counter = counter.is_counter
    needed = _RISES_A_FALL * counter.falls
    needed = needed / 2 if was_counter else needed + _FIRST_RISES - 0.5
    counter.is_counter = counter.rises > needed and has(now.rules, Rule.COUNTERS)
    return bool(counter.is_counter != was_counter)


def learn_resolution(counter: Record, value: float, now: Moment) -> None:
    """Keep the least change so far. A whole number could have changed by one."""
    change = abs(value - counter.last)
    if counter.has_last and change > 0 and now.weight > 0 and not now.frozen:
        change = min(change, 1.0) if value == np.floor(value) else change
        counter.resolution = min(counter.resolution, change) if counter.resolution else change


def rate_of(counter: Record, value: float, tick: float, now: Moment) -> float:
    """The rise for each second. NaN after a fall or an outage, and if too little time passed."""
    if now.late:
        return math.nan
    counter.elapsed += now.step
    rise, span = value - counter.start, counter.elapsed
    is_broken = not counter.has_last or value < counter.last or span > _LONGEST_SPAN * tick
    if not is_broken and (span < _SHORTEST_SPAN * tick or now.step == 0):
        return math.nan
    counter.start, counter.elapsed = value, 0.0
    return math.nan if is_broken else clip(rise / span, HUGE)


def judge_falls(counter: Record, value: float, now: Moment, verdict: Record) -> None:
    """Judge how often a counter falls and how far, and learn from it."""
    fell = value < counter.last and not counter.is_falling
    counter.is_falling = value < counter.last or (counter.is_falling and value == counter.last)
    learns = now.weight > 0 and not now.frozen
    _judge_restarts(counter, fell, now, verdict)
    if learns:
        counter.readings = min(counter.readings + 1, _KIND_MEMORY)
        counter.usual_falls += (fell * _RECENT_READINGS - counter.usual_falls) / counter.readings
    fence = _FLOOR_FENCE * max(counter.floor_spread, counter.resolution, TINY)
    if fell:
        _note_floor(counter, value, fence, learns)
    if abs(counter.floor_shift) > fence and has(now.rules, Rule.FLOOR):
        ratio = tempered(abs(counter.floor_shift) / fence)
        blame(verdict, ratio, Aspect.FLOOR, counter.floor + counter.last_miss, counter.floor)


def accept_falls(counter: Record) -> None:
    """Take the present pace of falls as normal, and their floor."""
    counter.usual_falls = max(counter.usual_falls, counter.recent_falls)
    if counter.floor_shift:
        counter.floor += counter.last_miss
        counter.floor_spread = max(counter.floor_spread, abs(counter.floor_shift) / 2)
    counter.floor_shift = counter.last_miss = 0.0


def _judge_restarts(counter: Record, fell: bool, now: Moment, verdict: Record) -> None:
    counter.recent_falls += fell - counter.recent_falls / _RECENT_READINGS
    most = _FALLS_FACTOR * counter.usual_falls + _SPARE_FALLS
    is_known = counter.readings > _RECENT_READINGS
    if counter.recent_falls > most and is_known and has(now.rules, Rule.RESTARTS):
        hours = _RECENT_READINGS * now.gap / HOUR
        recent, usual = counter.recent_falls / hours, counter.usual_falls / hours
        blame(verdict, tempered(counter.recent_falls / most), Aspect.RESTARTS, recent, usual)


def _note_floor(counter: Record, value: float, fence: float, learns: bool) -> None:
    """Take the value that a fall ended at. The floor has shifted once two falls agree on it."""
    miss = value - counter.floor
    if counter.floors >= _LEAST_FLOORS:
        counter.floor_shift, counter.last_miss = agreed(miss, counter.last_miss), miss
    if learns and abs(counter.floor_shift) <= fence:
        miss = clip(miss, fence if counter.floors >= _LEAST_FLOORS else HUGE)
        counter.floors = min(counter.floors + 1, _FLOOR_MEMORY)
        counter.floor += miss / counter.floors
        if counter.floors > 1:
            counter.floor_spread += (abs(miss) - counter.floor_spread) / (counter.floors - 1)
