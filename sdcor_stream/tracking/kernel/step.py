"""One reading's way through its tracker."""

import math

import numpy as np

from sdcor_stream.tracking.kernel.changes import ALARM, follow_alarm, held_up
from sdcor_stream.tracking.kernel.chart import CHART, plot
from sdcor_stream.tracking.kernel.clock import CLOCK, advance, learn_gap, time_of_week, usual_gap
from sdcor_stream.tracking.kernel.counters import (
    COUNTER,
    accept_falls,
    judge_falls,
    learn_kind,
    learn_resolution,
    rate_of,
)
from sdcor_stream.tracking.kernel.model import MODEL, is_warm, judge_reading, settle
from sdcor_stream.tracking.kernel.stillness import (
    STILLNESS,
    accept_stillness,
    judge_stillness,
    rests,
)
from sdcor_stream.tracking.kernel.terms import (
    HIGHEST_RATIO,
    HOUR,
    HUGE,
    Aspect,
    Mark,
    Moment,
    Record,
    Rule,
    clip,
    has,
)
from sdcor_stream.tracking.kernel.views import SPIKE

TRACKER = np.dtype(
    [
        ("clock", CLOCK),
        ("counter", COUNTER),
        ("stillness", STILLNESS),
        ("alarm", ALARM),
        ("model", MODEL),
        ("chart", CHART),
    ],
    align=True,
)
"""One field of one series. All zeros is a new tracker, and its bytes are its stored form."""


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
    """Take each reading of each row in turn, as `track` describes. `blank` is a new tracker."""
    for row in range(values.shape[0]):
        time, wall = times[row] / 1_000, local[row] / 1_000
        for field in range(values.shape[1]):
            slot, value, verdict = slots[row, field], values[row, field], verdicts[row, field]
            verdict.ratio = verdict.value = verdict.expected = verdict.reading = math.nan
            verdict.low = verdict.high = verdict.residual = math.nan
            if slot >= 0 and math.isfinite(value):
                now = _moment(trackers[slot], time, wall, marks[row, field], history, rules)
                _prepare(trackers[slot], blank, clip(value, HUGE), now)
                _judge(trackers[slot], value, now, verdict)
                _conclude(trackers[slot], clip(value, HUGE), now, verdict)


def _moment(
    tracker: Record, time: float, local: float, marks: int, history: float, rules: int
) -> Moment:
    """Move the tracker's clock, and decide how much this reading counts."""
    clock = tracker.clock
    local, step, late, untimed = advance(clock, time, local, has(rules, Rule.CLOCK))
    weight = 0.0 if late or has(marks, Mark.MUTED) else 1.0
    if tracker.alarm.length > 0 and has(rules, Rule.FLOOD):
        # A fault that floods the series with readings counts for its time, not for their number.
        weight *= min(step / usual_gap(clock), 1.0)
    elif weight > 0 and not untimed:
        learn_gap(clock, step)
    return Moment(
        local,
        time_of_week(local),
        step,
        usual_gap(clock),
        weight,
        float(tracker.alarm.length),
        rests(tracker.stillness),
        late,
        untimed,
        has(marks, Mark.HOLIDAY),
        has(marks, Mark.FROZEN),
        history,
        rules,
    )


def _prepare(tracker: Record, blank: Record, value: float, now: Moment) -> None:
    """Start afresh, or take a change as normal, where that is due."""
    if now.history <= min(now.gap, HOUR) and not now.frozen:
        tracker.counter, tracker.stillness = blank.counter, blank.stillness
        tracker.model, tracker.alarm = blank.model, blank.alarm
    if learn_kind(tracker.counter, value, now):
        tracker.model = blank.model
    if tracker.alarm.is_accepted:
        tracker.alarm = blank.alarm
        settle(tracker.model, now)
        accept_falls(tracker.counter)
        accept_stillness(tracker.stillness)


def _judge(tracker: Record, value: float, now: Moment, verdict: Record) -> None:
    """Judge a gauge by its reading and a counter by its rate, and either by its stillness."""
    counter, model, held = tracker.counter, tracker.model, clip(value, HUGE)
    rate = rate_of(counter, held, tracker.clock.tick, now)
    if counter.is_counter and math.isnan(rate):
        verdict.ratio = 0.0 if model.fences.used else math.nan
    else:
        reading, unit = (rate, now.gap) if counter.is_counter else (held, 1.0)
        judge_reading(model, reading, counter.resolution / unit, now, verdict)
        verdict.reading = rate if counter.is_counter else value
        if verdict.value == held:
            verdict.value = verdict.reading
    if counter.is_counter and verdict.aspect != Aspect.SPREAD.value:
        verdict.aspect = Aspect.RATE.value
    if counter.has_last and not now.late:
        if counter.is_counter:
            judge_falls(counter, held, now, verdict)
        move, fence = abs(held - counter.last), model.fences.heights[SPIKE]
        may_calm = is_warm(model) and not counter.is_counter
        judge_stillness(tracker.stillness, move, fence, may_calm, now, verdict)


def _conclude(tracker: Record, value: float, now: Moment, verdict: Record) -> None:
    """Finish the verdict, and remember the reading."""
    verdict.ratio = held_up(verdict.ratio, now)
    if verdict.ratio > HIGHEST_RATIO:
        verdict.ratio = HIGHEST_RATIO
    verdict.late, verdict.untimed = now.late, now.untimed
    verdict.learning = not is_warm(tracker.model)
    if now.late:
        return
    learn_resolution(tracker.counter, value, now)
    tracker.counter.last, tracker.counter.has_last = value, True
    follow_alarm(tracker.alarm, verdict.ratio > 1, now)
    if not math.isnan(verdict.reading):
        plot(tracker.chart, tracker.clock.time + tracker.clock.guessed, verdict)
