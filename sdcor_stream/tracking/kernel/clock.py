"""A series' own clock, which turns doubtful times into steps that can be relied on."""

import math

import numpy as np

from sdcor_stream.tracking.kernel.terms import DAY, MINUTE, WEEK, Record

CLOCK = np.dtype(
    [
        ("time", "<f8"),  # The latest time that was believed, in seconds.
        ("local", "<f8"),  # The wall clock then.
        ("guessed", "<f8"),  # The seconds that readings without a time have added since.
        ("gap", "<f8"),
        ("tick", "<f8"),  # The usual step between different times, which a coarse clock repeats.
        ("steps", "<f4"),
        ("repeats", "<f4"),  # The readings that have repeated the latest time,
        ("sharers", "<f4"),  # and those that shared the time before it.
        ("doubts", "<u2"),  # Readings in a row that were late or absurd.
        ("is_set", "?"),
    ],
    align=True,
)

_YEAR = 365 * DAY
# A clock that was never set or has overflowed stands outside 1980 to 2090.
_EARLIEST, _LATEST = 10 * _YEAR, 120 * _YEAR
_FARTHEST = 10_000 * _YEAR
# When so many readings in a row disagree with the clock, it is the clock that was wrong.
_MOST_DOUBTS = 16
_GAP_MEMORY = 64.0
# An outage counts as no more than so many usual gaps.
_LONGEST_STEP = 8.0
_EPOCH_TO_MONDAY = 3 * DAY


def time_of_week(local: float) -> float:
    """The seconds since Monday's midnight."""
    since = local + _EPOCH_TO_MONDAY
    return min(max(since - math.floor(since / WEEK) * WEEK, 0.0), WEEK - 1e-3)


def usual_gap(clock: Record) -> float:
    """The mean seconds between readings. It is taken to be a minute until it is known."""
    return float(clock.gap) if clock.gap > 0 else MINUTE


def advance(
    clock: Record, time: float, local: float, wary: bool
) -> tuple[float, float, bool, bool]:
    """Take a reading's times: its wall clock, its step, and whether it is late or untimed.

    A reading with a missing or absurd time is taken to have come one usual gap after the last.
    """
    if not (abs(time) < _FARTHEST and abs(local) < _FARTHEST):
        return _guess(clock)
    step = time - clock.time
    if not clock.is_set:
        step = 0.0
    elif wary and abs(step) > _YEAR:
        if not _is_plausible(time) or (_is_plausible(clock.time) and _doubts(clock)):
            return _guess(clock)
        step = 0.0
    elif step < 0 and _doubts(clock):
        return local, 0.0, True, False
    elif step == 0:
        clock.repeats += 1
        if not (wary and clock.gap > 0 and clock.repeats * clock.gap > _LONGEST_STEP * clock.tick):
            return local, 0.0, False, False
        # The clock has stopped, and time has gone on since it did.
        clock.guessed = max(clock.guessed, (clock.repeats - 1) * clock.gap)
        return _guess(clock)
    clock.sharers, clock.repeats = 1.0 if clock.guessed else clock.repeats + 1, 0.0
    step = max(step - clock.guessed, min(step, usual_gap(clock)), 0.0)
    clock.time, clock.local, clock.guessed, clock.doubts, clock.is_set = time, local, 0.0, 0, True
    return local, step, False, False


def learn_gap(clock: Record, step: float) -> None:
    """Move the usual gap toward this step."""
    if step > 0:
        clock.steps = min(clock.steps + 1, _GAP_MEMORY)
        step = min(step, _LONGEST_STEP * clock.tick) if clock.tick > 0 else step
        clock.tick += (step - clock.tick) / clock.steps
        clock.gap += (step / clock.sharers - clock.gap) / clock.steps


def _guess(clock: Record) -> tuple[float, float, bool, bool]:
    clock.guessed += usual_gap(clock)
    return clock.local + clock.guessed, usual_gap(clock), False, True


def _doubts(clock: Record) -> bool:
    """Count a reading against the clock, and say whether the clock still stands."""
    clock.doubts += 1
    return bool(clock.doubts < _MOST_DOUBTS)


def _is_plausible(time: float) -> bool:
    return _EARLIEST < time < _LATEST
