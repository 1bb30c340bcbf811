"""From scores to incidents, with no I/O.

The rule runs on each group in each partition, so no order among partitions is needed. Where a group
lies in several, as a plain topic's one group does, the parts open at once are one incident.
It takes its id from the part that opened first, which no later score can change.
"""

import math
from collections import defaultdict, deque
from typing import TypeAlias

import msgspec
import numpy as np

from sdcor_stream.core.arithmetic.arrays import order_of
from sdcor_stream.incidents.incident import Burst, Incident, Place
from sdcor_stream.incidents.series import Ended, Ratios, Series

_FILE = -1

# For each partition, its parts in order, each with the times at which it opened and closed. The
# last may still be open, which an `until` of infinity shows.
_Parts: TypeAlias = dict[int, deque[tuple[Burst, int, float]]]


class Joined(msgspec.Struct, array_like=True):
    """A group's open incident: the parts that have ended, and the partitions of the others."""

    first: Place
    ended: Burst | None = None
    untils: dict[int, int] = {}
    open: set[int] = set()

    def reaches(self, partition: int, time: int) -> bool:
        """Whether a part in another partition lasts until this time."""
        later = (until >= time for other, until in self.untils.items() if other != partition)
        return bool(self.open - {partition}) or any(later)


class GroupState(msgspec.Struct, array_like=True):
    """All that is known of one group. It can be stored after `settle`."""

    series: dict[int, Series] = {}
    joined: Joined | None = None


class IncidentFinder:
    """Finds incidents: `feed` it the next scores of every partition, then call `settle`."""

    def __init__(self) -> None:
        self.groups: dict[str, GroupState] = {}
        self.changed: set[str] = set()
        """The groups that were fed or forgotten since the caller last emptied this."""
        self._ended: dict[str, dict[int, list[Ended]]] = defaultdict(dict)

    def feed(self, batch: Ratios, now: float = 0.0) -> None:
        """Take a batch of scores."""
        judged = np.flatnonzero(~np.isnan(batch.ratios))
        order = judged[order_of(batch.groups.codes[judged])]
        codes, starts = np.unique(batch.groups.codes[order], return_index=True)
        partition = _FILE if batch.partition is None else batch.partition
        for code, rows in zip(codes.tolist(), np.split(order, starts[1:]), strict=False):
            name = batch.groups.names[code]
            group = self.groups.get(name) or self.groups.setdefault(name, GroupState())
            series = group.series.get(partition) or group.series.setdefault(partition, Series())
            ended, series.heard = series.advance(batch, rows), now
            self.changed.add(name)
            if ended or series.rule.is_open:
                self._ended[name].setdefault(partition, []).extend(ended)

    def forget(self, before: float) -> None:
        """Give up the series last heard before then. `settle` closes what they held open."""
        for name, group in list(self.groups.items()):
            for partition, series in list(group.series.items()):
                if series.heard < before:
                    del group.series[partition]
                    self.changed.add(name)
                    if series.rule.is_open and series.held:
                        ended = Ended(series.held, series.since, series.held.last.time or 0)
                        self._ended[name].setdefault(partition, []).append(ended)
            if not group.series and name not in self._ended:
                del self.groups[name]
                self.changed.add(name)

    def settle(self) -> list[Incident]:
        """Each opening and each closing since the last call. A group's are in order."""
        told = []
        for name, ended in self._ended.items():
            told += self._join(name, self._parts(self.groups[name], ended))
        self._ended.clear()
        return told

    def open_incidents(self) -> list[Incident]:
        """Those that were open at the last `settle`, with their totals up to now."""
        return [self._told(name, is_open=True) for name, g in self.groups.items() if g.joined]

    def _parts(self, group: GroupState, ended: dict[int, list[Ended]]) -> _Parts:
        parts: _Parts = {}
        for partition, finished in ended.items():
            parts[partition] = deque((each.burst, each.since, each.until) for each in finished)
            if (series := group.series.get(partition)) and series.rule.is_open and series.held:
                parts[partition].append((series.held, series.since, math.inf))
        return {partition: queue for partition, queue in parts.items() if queue}

    def _join(self, name: str, parts: _Parts) -> list[Incident]:
        group, told = self.groups[name], []
        while parts:
            joined = group.joined
            # What the open incident already holds comes first, and then the earliest.
            partition = min(
                parts, key=lambda p: (not (joined and p in joined.open), parts[p][0][1], p)
            )
            burst, since, until = parts[partition].popleft()
            if not parts[partition]:
                del parts[partition]
            is_held = joined and partition in joined.open
            if joined and not (is_held or joined.reaches(partition, since)):
                told.append(self._close(name))
            if not group.joined:
                group.joined = Joined(burst.first)
                told.append(Incident.of(name, burst, is_open=True))
            joined = group.joined
            if until == math.inf:
                joined.open.add(partition)
            else:
                joined.open.discard(partition)
                joined.untils[partition] = int(until)
                joined.ended = joined.ended.then(burst) if joined.ended else burst
        if group.joined and not group.joined.open:
            told.append(self._close(name))
        return told

    def _close(self, name: str) -> Incident:
        closed = self._told(name, is_open=False)
        self.groups[name].joined = None
        return closed

    def _told(self, name: str, *, is_open: bool) -> Incident:
        group = self.groups[name]
        assert group.joined
        held = (series.held for p, series in group.series.items() if p in group.joined.open)
        total, *more = filter(None, [group.joined.ended, *held])
        for burst in more:
            total = total.then(burst)
        total = msgspec.structs.replace(total, first=group.joined.first)
        return Incident.of(name, total, is_open=is_open)
