"""Cutting the scores into rounds, each of which ends at one moment in all partitions.

A group that lies in several partitions has one incident only while their parts are open at once.
So no partition may run ahead of the others, in a backlog or while `run` writes an epoch.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from sdcor_stream.incidents.series import rising
from sdcor_stream.kafka.topics import Offsets
from sdcor_stream.service.alerting.score_rows import NO_SCORES, ScoreTable

_LEAST_SHARE = 256
_QUIET_SECONDS, _LONGEST_WAIT_SECONDS = 1.0, 30.0


def rounds(
    read: Callable[[int, int, int], ScoreTable], offsets: Offsets, ends: Offsets, size: int
) -> Iterator[ScoreTable]:
    """The rows from `offsets` up to `ends`, about `size` at a time. `offsets` moves with each.

    `read` takes a partition, a start and an end.
    """
    read_to = {p: offsets[p] for p in sorted(ends) if offsets[p] < ends[p]}
    held = dict.fromkeys(read_to, NO_SCORES)
    while held:
        share = max(size // len(held), _LEAST_SHARE)
        for partition, rows in held.items():
            if len(rows) <= share // 2 and (start := read_to[partition]) < ends[partition]:
                end = read_to[partition] = min(start + share, ends[partition])
                held[partition] = np.concatenate([rows, read(partition, start, end)])
        counts = _counts_in_step(held, [p for p in held if read_to[p] < ends[p]])
        taken = np.concatenate([held[partition][:count] for partition, count in counts.items()])
        for partition, count in counts.items():
            rest = held[partition] = held[partition][count:].copy()
            offsets[partition] = int(rest["at"][0]) if len(rest) else read_to[partition]
            if offsets[partition] == ends[partition]:
                del held[partition]
        yield taken


def _counts_in_step(held: dict[int, ScoreTable], unfinished: list[int]) -> dict[int, int]:
    """How many of each partition's rows come before all that is yet to be read."""
    clocks = {partition: rising(rows["timestamp"]) for partition, rows in held.items()}
    lasts = (clocks[p][-1] if len(clocks[p]) else -math.inf for p in unfinished)
    horizon = min(lasts, default=math.inf)
    before = {p: int((clock < horizon).sum()) for p, clock in clocks.items()}
    # Scores of one timestamp stay together, unless there are no others.
    return before if any(before.values()) else {p: (c <= horizon).sum() for p, c in clocks.items()}


class QuietPeriod:
    """Waits for the ends to stand still, as `run` writes an epoch partition after partition."""

    def __init__(self) -> None:
        self._ends: Offsets = {}
        self._moved_at = 0.0
        self._waiting_since: float | None = None

    def has_come(self, ends: Offsets, now: float) -> bool:
        """Whether to read up to these ends. A topic that is never quiet is read all the same."""
        if ends != self._ends:
            self._ends, self._moved_at = ends, now
        if self._waiting_since is None:
            self._waiting_since = now
        is_overdue = now - self._waiting_since >= _LONGEST_WAIT_SECONDS
        if is_overdue or now - self._moved_at >= _QUIET_SECONDS:
            self._waiting_since = None
            return True
        return False
