"""The clock by which a history ages. It follows the records' times, but no one device's mistake.

Each group has its own idea of the time, so only how far its times have moved counts. The groups
that send in an epoch vote, and a large move needs several of them, and more than a few records.
"""

import statistics
from collections.abc import Mapping
from dataclasses import dataclass

from sdcor_stream.history.census import Sender
from sdcor_stream.history.group_history import GroupHistory

_LEAST_RECORDS = 8
# A move that is in doubt counts for this share of the history, or as long as its records took.
_DOUBTED_SHARE = 0.05
_FUTURE_SECONDS, _ABSURD_SECONDS = 3_600, 366 * 86_400
# So that each epoch's rows have a stamp of their own.
_LEAST_TICK_SECONDS = 0.001


@dataclass(frozen=True)
class Clock:
    """`elapsed` counts seconds from the first epoch's end, and never goes back."""

    elapsed: float = 0.0
    reading: float | None = None
    """The groups' median time when they last sent, for an epoch in which all are new."""

    def moved(
        self,
        heard: Mapping[str, Sender],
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
        is_one_of_many = len(voters) == 1 and bool(groups.keys() - voters.keys())
        is_brief = sum(each.records for each in voters.values()) < _LEAST_RECORDS
        if is_one_of_many or is_brief or not is_plausible:
            before = reading if self.reading is None else self.reading
            most = max(_DOUBTED_SHARE * span, min(each.duration for each in voters.values()))
            move = max(min(move, most, reading - before), 0)
            reading = before + move
        return Clock(self.elapsed + max(move, _LEAST_TICK_SECONDS), reading)


def latest_of(group: GroupHistory, heard: Sender, elapsed: float, wall: float) -> float | None:
    """A group's time from now on. A lone record's jump, or a fall to 1970, is not taken over."""
    if heard.time >= wall + _ABSURD_SECONDS:
        return group.latest
    if group.latest is None:
        return heard.time
    if heard.records < _LEAST_RECORDS:
        return min(max(heard.time, group.latest), group.latest + elapsed - group.seen)
    return max(heard.time, min(group.latest, wall))
