"""The clock by which a history ages. It follows the records' times, but no one device's mistake.

Each group has its own idea of the time, so only how far its times have moved counts. The groups
that send in an epoch vote, and a large move needs more than a few records behind it.
"""

import statistics
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sdcor_stream.history.group_history import GroupHistory

_LEAST_RECORDS = 8
# A move that is in doubt counts for at most this share of the history.
_DOUBTED_SHARE = 0.05
_FUTURE_SECONDS, _ABSURD_SECONDS = 3_600, 366 * 86_400
# So that each epoch's rows have a stamp of their own.
_LEAST_TICK_SECONDS = 0.001


class Heard(NamedTuple):
    """A group's latest time in an epoch, in seconds since 1970, and how many records it sent."""

    time: float
    records: int


@dataclass(frozen=True)
class Clock:
    """`elapsed` counts seconds from the first epoch's end, and never goes back."""

    elapsed: float = 0.0
    reading: float | None = None
    """The groups' median time when they last sent, for an epoch in which all are new."""

    def moved(
        self,
        heard: Mapping[str, Heard],
        groups: Mapping[str, GroupHistory],
        span: float,
        wall: float,
    ) -> "Clock":
        """The clock after an epoch."""
        heard = {name: each for name, each in heard.items() if each.time < wall + _ABSURD_SECONDS}
        if not heard:
            return Clock(self.elapsed + _LEAST_TICK_SECONDS, self.reading)
        known = {
            n: each for n, each in heard.items() if n in groups and groups[n].latest is not None
        }
        voters = known or heard
        reading = statistics.median_low(each.time for each in voters.values())
        moves = [
            groups[name].seen + each.time - (groups[name].latest or 0) - self.elapsed
            for name, each in known.items()
        ]
        move = statistics.median_low(
            moves or [reading - (reading if self.reading is None else self.reading)]
        )
        is_majority = 2 * len(voters) >= sum(len(g) >= _LEAST_RECORDS for g in groups.values())
        is_plausible = is_majority or (bool(known) and reading < wall + _FUTURE_SECONDS)
        if not is_plausible or sum(each.records for each in voters.values()) < _LEAST_RECORDS:
            move = min(move, _DOUBTED_SHARE * span)
            reading = reading if self.reading is None else self.reading + max(move, 0)
        return Clock(self.elapsed + max(move, _LEAST_TICK_SECONDS), reading)


def latest_of(group: GroupHistory, heard: Heard, elapsed: float, wall: float) -> float | None:
    """A group's time from now on. A lone record's jump, or a fall to 1970, is not taken over."""
    if heard.time >= wall + _ABSURD_SECONDS:
        return group.latest
    if group.latest is None:
        return heard.time
    if heard.records < _LEAST_RECORDS:
        return min(max(heard.time, group.latest), group.latest + elapsed - group.seen)
    return max(heard.time, min(group.latest, wall))
