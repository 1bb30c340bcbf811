"""One reading's way through its tracker."""

import math

import numpy as np

from sdcor_stream.tracking.kernel.chart import CHART, plot
from sdcor_stream.tracking.kernel.clock import CLOCK, advance, learn_gap, usual_gap
from sdcor_stream.tracking.kernel.counters import (
    COUNTER,
    judge_falls,
    learn_kind,
    learn_resolution,
    rate_of,
)
from sdcor_stream.tracking.kernel.model import (
    MODEL,
    WARM_READINGS,
    WARM_SECONDS,
    judge_reading,
    settle,
)
from sdcor_stream.tracking.kernel.stuck import STANDSTILLS, judge_repeats
from sdcor_stream.tracking.kernel.terms import (
    HIGHEST_RATIO,
    HUGE,
    Aspect,
    Mark,
    Moment,
    Record,
    Rule,
    clip,
    has,
)

ALARM = np.dtype(
    [("length", "<f4"), ("quiet", "<f4"), ("is_accepted", "?")],
    align=True,
)
TRACKER = np.dtype(
    [
        ("clock", CLOCK),
        ("counter", COUNTER),
        ("standstills", STANDSTILLS),
        ("alarm", ALARM),
        ("model", MODEL),
        ("chart", CHART),
    ],
    align=True,
)
"""One field of one series. All zeros is a new tracker, and its bytes are its stored form."""

LASTING_READINGS = 240.0
_ALARM_GAP = 30.0


def step(
    tracker: Record,
    blank: Record,
    time: float,
    local: float,
    value: float,
    marks: int,
    history: float,
    rules: int,
    verdict: Record,
) -> None:
    """Judge a reading, then learn from it. `blank` is a new tracker, and times are in seconds."""
    now = _moment(tracker, time, local, marks, history, rules)
    counter, model = tracker.counter, tracker.model
    held = clip(value, HUGE)
    if now.step > history and not now.frozen:
        tracker.counter, tracker.standstills = blank.counter, blank.standstills
        tracker.model, tracker.alarm = blank.model, blank.alarm
    if learn_kind(counter, held, now):
        tracker.model = blank.model
    if tracker.alarm.is_accepted:
        _accept(tracker, now)
    rate = rate_of(counter, held, now)
    if not counter.is_counter:
        verdict.reading = value
        judge_reading(model, held, counter.resolution, now, verdict)
        if verdict.aspect == Aspect.VALUE.value:
            verdict.value = value
    else:
        verdict.reading = rate
        if not math.isnan(rate):
            judge_reading(model, rate, counter.resolution / now.gap, now, verdict)
            if verdict.aspect != Aspect.SPREAD.value:
                verdict.aspect = Aspect.RATE.value
        elif model.fences.used:
            verdict.ratio = 0.0
        judge_falls(counter, held, now, verdict)
    if not now.late:
        judge_repeats(tracker.standstills, counter.has_last and held == counter.last, now, verdict)
        if now.weight > 0 and not now.frozen:
            learn_resolution(counter, held)
        counter.last, counter.has_last = held, True
        if not math.isnan(verdict.reading):
            plot(tracker.chart, tracker.clock.time + tracker.clock.guessed, verdict)
    if verdict.ratio > HIGHEST_RATIO:
        verdict.ratio = HIGHEST_RATIO
    verdict.late, verdict.untimed = now.late, now.untimed
    verdict.learning = model.readings < WARM_READINGS or model.age < WARM_SECONDS
    _follow_alarm(tracker, verdict.ratio > 1, now)


def _moment(
    tracker: Record, time: float, local: float, marks: int, history: float, rules: int
) -> Moment:
    clock = tracker.clock
    was_set = clock.is_set
    local, seconds, late, untimed = advance(clock, time, local, has(rules, Rule.CLOCK))
    weight = 0.0 if has(marks, Mark.MUTED) else 1.0
    if tracker.alarm.length > 0 and has(rules, Rule.PACE):
        weight *= min(seconds / usual_gap(clock), 1.0)
    elif was_set and weight > 0 and not (late or untimed):
        learn_gap(clock, seconds)
    holiday, frozen = has(marks, Mark.HOLIDAY), has(marks, Mark.FROZEN)
    return Moment(
        local, seconds, usual_gap(clock), weight, late, untimed, holiday, frozen, history, rules
    )


def _follow_alarm(tracker: Record, is_outlier: bool, now: Moment) -> None:
    alarm = tracker.alarm
    alarm.quiet = 0.0 if is_outlier else alarm.quiet + 1
    if is_outlier or alarm.length > 0:
        alarm.length = alarm.length + now.weight if alarm.quiet < _ALARM_GAP else 0.0
    if alarm.length >= LASTING_READINGS and has(now.rules, Rule.LASTING):
        alarm.is_accepted = True


def _accept(tracker: Record, now: Moment) -> None:
    tracker.alarm.is_accepted, tracker.alarm.length = False, 0.0
    settle(tracker.model, now)
    counter = tracker.counter
    counter.usual_falls = max(counter.usual_falls, counter.recent_falls)
    counter.floors = 0.0
    if tracker.standstills.repeats > 12:
        tracker.standstills.changes = 0.0


def step_all(
    trackers: Record,
    blank: Record,
    slots: Record,
    times: Record,
    local: Record,
    values: Record,
    marks: Record,
    history: float,
    rules: int,
    verdicts: Record,
) -> None:
    """Take each reading of each row, in order. Times are in milliseconds."""
    for row in range(values.shape[0]):
        time, wall = times[row] / 1_000, local[row] / 1_000
        for field in range(values.shape[1]):
            slot, value, verdict = slots[row, field], values[row, field], verdicts[row, field]
            verdict.ratio = verdict.value = verdict.expected = verdict.reading = math.nan
            verdict.low = verdict.high = verdict.residual = math.nan
            if slot >= 0 and not math.isnan(value):
                step(trackers[slot], blank, time, wall, value, marks[row], history, rules, verdict)
