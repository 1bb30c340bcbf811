"""When an epoch closes: a state machine with no I/O and no clock of its own.

event        effect
---------    ------------------------------------------------------------------
adopt        a new partition joins, unless the epoch is under way
advance      a partition's position moves past records that were read
see_marker   the partition is held at the barrier; a late marker is passed
closing      names the first rule that fires; the positions are then the ends
"""

from dataclasses import dataclass

DEFAULT_RECORDS = 1_000_000
DEFAULT_SECONDS = 600.0
MARKER_PATIENCE_SECONDS = 60.0


@dataclass(frozen=True)
class Rules:
    """The closing rules. `backlog` closes the epoch on what the topic holds when it opens."""

    records: int | None = None
    seconds: float | None = None
    idle_seconds: float | None = None
    marker: bool = False
    backlog: bool = False

    def or_default(self, *, is_first: bool) -> "Rules":
        """These rules, or if there is none, the default ones."""
        if self != Rules():
            return self
        return Rules(DEFAULT_RECORDS, DEFAULT_SECONDS, backlog=is_first)


class OpenEpoch:
    """An epoch that is being read. Each partition's range runs from `starts` to `positions`."""

    def __init__(
        self, rules: Rules, starts: dict[int, int], late_markers: dict[int, str], least_records: int
    ) -> None:
        self.rules = rules
        self.starts, self.positions = dict(starts), dict(starts)
        self.late_markers = dict(late_markers)
        self.records = 0
        self.least_records = max(least_records, 1)
        self._takes_backlog = rules.backlog
        self._first_at = self._last_at = self._barrier_at = 0.0
        self._barrier: str | None = None
        self._held: dict[int, str] = {}

    @property
    def ranges(self) -> dict[int, tuple[int, int]]:
        """All that the epoch holds so far."""
        return {p: (start, self.positions[p]) for p, start in self.starts.items()}

    def adopt(self, partition: int, offset: int) -> None:
        """Add a new partition if the epoch could not close without it. Else it joins the next."""
        if partition not in self.starts and self.records < self.least_records:
            self.starts[partition] = self.positions[partition] = offset

    def unread(self, ends: dict[int, int]) -> dict[int, tuple[int, int]]:
        """What to read next. A record limit is shared among the partitions by their backlog."""
        waiting = {
            p: ends[p] - position
            for p, position in self.positions.items()
            if p not in self._held and ends.get(p, 0) > position
        }
        total = sum(waiting.values())
        if self.rules.records and not self._takes_backlog:
            room = max(min(max(self.rules.records, self.least_records) - self.records, total), 0)
            for p, backlog in waiting.items():
                waiting[p] = backlog * room // total
                room, total = room - waiting[p], total - backlog
        return {p: (self.positions[p], self.positions[p] + n) for p, n in waiting.items() if n}

    def advance(self, partition: int, position: int, records: int, now: float) -> None:
        """The partition was read up to `position`, and gave this many records."""
        self.positions[partition] = position
        if records:
            self._first_at, self._last_at = self._first_at if self.records else now, now
            self.records += records

    def see_marker(self, partition: int, name: str, now: float) -> None:
        """A marker stands at the partition's position."""
        if self.late_markers.pop(partition, None) == name:
            self.positions[partition] += 1
            return
        if self._barrier is None:
            self._barrier, self._barrier_at = name, now
        self._held[partition] = name
        # Another barrier's marker is left for the epoch that it closes.
        if name == self._barrier:
            self.positions[partition] += 1

    def closing(self, ends: dict[int, int], now: float, *, is_last: bool) -> str | None:
        """Why the epoch closes now, if it does. With `is_last`, nothing comes after `ends`."""
        rules = self.rules
        caught_up = all(p in self._held or at >= ends.get(p, 0) for p, at in self.positions.items())
        waited = caught_up and (is_last or now - self._barrier_at >= MARKER_PATIENCE_SECONDS)
        at_barrier = self._barrier is not None and (len(self._held) == len(self.starts) or waited)
        if at_barrier:
            self._lift_barrier()
        if self.records < self.least_records:
            self._takes_backlog &= not caught_up
            return None
        idle = caught_up and now - self._last_at >= (rules.idle_seconds or float("inf"))
        fired = {
            "marker": at_barrier,
            "backlog": caught_up and (is_last or self._takes_backlog),
            "records": self.records >= (rules.records or float("inf")) and not self._takes_backlog,
            "duration": now - self._first_at >= (rules.seconds or float("inf")),
            "idle": idle,
        }
        return next((rule for rule, fires in fired.items() if fires), None)

    def _lift_barrier(self) -> None:
        if self._barrier is not None:
            self.late_markers |= {p: self._barrier for p in self.starts if p not in self._held}
        self._barrier, self._held = None, {}
