"""The words that the kernel and its callers share, and a few lines of arithmetic."""

from enum import IntEnum, IntFlag, auto
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Record: TypeAlias = Any
"""One element of a structured array. Compiled code reads its fields as attributes."""

MINUTE, HOUR, DAY, WEEK = 60.0, 3_600.0, 86_400.0, 604_800.0
HIGHEST_RATIO = 100.0
# Readings and their differences lie between these, so that float32 holds them.
TINY, HUGE = 1e-30, 1e30


class Rule(IntFlag):
    """The tracker's rules, each of which can be switched off to measure what it is worth."""

    CLOCK = auto()
    FLOOD = auto()
    COUNTERS = auto()
    RESTARTS = auto()
    FLOOR = auto()
    HOURLY = auto()
    DAILY = auto()
    WEEKLY = auto()
    DAYS_OFF = auto()
    PRECEDENTS = auto()
    MEANS = auto()
    DRIFT = auto()
    STEPS = auto()
    ROUGH = auto()
    STUCK = auto()
    CALM = auto()
    NOISE_BY_HOUR = auto()
    SKEW = auto()
    RESOLUTION = auto()
    SWING = auto()
    BURSTS = auto()
    PACE = auto()
    CAUTION = auto()
    HOLD = auto()
    FIRM = auto()
    LASTING = auto()
    WAY_BACK = auto()


ALL = ~Rule(0)


class Mark(IntFlag):
    """What the caller knows of a row."""

    HOLIDAY = auto()
    """A Sunday's readings are normal too, and the day is not learned as a weekday."""
    MUTED = auto()
    """It is judged, and nothing is learned from it."""
    FROZEN = auto()
    """Seasons and fences learn no more. Levels and other short-term state run on."""


class Aspect(IntEnum):
    """The way in which a reading surprised. Its name in lower case is the user's word."""

    VALUE = 0
    """The reading itself."""
    RECENT = 1
    """The mean of the last readings."""
    RATE = 2
    """A counter's rise for each second."""
    STUCK = 3
    """How often the reading has been repeated, against the most that is normal."""
    SPREAD = 4
    """The mean change from one reading to the next."""
    RESTARTS = 5
    """A counter's falls for each hour."""
    FLOOR = 6
    """The value that a sawtooth falls to."""


class Moment(NamedTuple):
    """When a reading came, and how it is to be treated. Times are in seconds."""

    local: float
    week_time: float
    """The time since Monday's midnight, by the wall clock."""
    step: float
    """The time since the reading before, or 0."""
    gap: float
    """The usual step."""
    weight: float
    """How much it counts in what is learned: 1 as a rule, and 0 if it is muted or late."""
    alarm: float
    """The readings for which the field has been in a run of outliers, or 0."""
    rests: bool
    """Whether the field often repeats its last reading."""
    late: bool
    untimed: bool
    holiday: bool
    frozen: bool
    history: float
    rules: int


VERDICT = np.dtype(
    [
        ("ratio", "<f8"),
        ("value", "<f8"),
        ("expected", "<f8"),
        ("reading", "<f8"),
        ("low", "<f8"),
        ("high", "<f8"),
        ("residual", "<f4"),
        ("aspect", "u1"),
        ("learning", "?"),
        ("late", "?"),
        ("untimed", "?"),
    ]
)
"""What a tracker says of one reading. `Tracked` describes the fields."""


def has(flags: int, flag: IntFlag) -> bool:
    """Whether a set of rules or marks holds this one."""
    return flags & flag.value != 0


def clip(value: float, limit: float) -> float:
    """The value, held within `limit` of zero."""
    return max(-limit, min(limit, value))


def agreed(one: float, other: float) -> float:
    """The one that is nearer to zero, or zero if their signs differ."""
    return max(min(one, other), min(max(one, other), 0.0))


def blame(verdict: Record, ratio: float, aspect: Aspect, value: float, expected: float) -> None:
    """Make this aspect the verdict's, if its ratio is the highest so far."""
    if ratio > verdict.ratio:
        verdict.ratio, verdict.aspect = ratio, aspect.value
        verdict.value, verdict.expected = value, expected
