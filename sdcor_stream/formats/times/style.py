"""`TimeStyle`: what is needed to read a time that a single value leaves ambiguous."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

NumberMeaning: TypeAlias = Literal[
    "seconds", "milliseconds", "microseconds", "nanoseconds", "elapsed", "compact", "serial"
]
Part: TypeAlias = Literal[
    "date",
    "year",
    "month",
    "day",
    "clock",
    "hhmm",
    "hhmmss",
    "hh.mm",
    "day_fraction",
    "hour",
    "minute",
    "second",
    "millisecond",
    "microsecond",
    "nanosecond",
]


@dataclass(frozen=True)
class TimeStyle:
    """How a source writes its times. Models store it, so no name or meaning here may change."""

    day_first: bool | None = None
    """Whether 01/02/2024 is in February. With None, only an unambiguous date is read."""

    numbers: NumberMeaning | None = None
    """A Unix unit, seconds since a start, 20240131, or a spreadsheet's days. None goes by size."""

    parts: tuple[Part, ...] = ()
    """What each field holds. With none, several fields are joined as text."""
