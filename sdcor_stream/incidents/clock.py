"""The time as the records tell it, in milliseconds. No single device can move it."""

import math
from collections import defaultdict

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdcor_stream.core.arithmetic.arrays import Floats, Ints

SECOND = 1_000
MINUTE, HOUR, DAY = 60 * SECOND, 3_600 * SECOND, 86_400 * SECOND
WEEK, YEAR = 7 * DAY, 366 * DAY

_VOTERS = 9
# A leap of over a year is a wrong clock's, unless it lasts for so many records in a row.
_LEAP_RECORDS = 1_000


class Clock(msgspec.Struct, array_like=True):
    """The highest median so far of nine times in a row."""

    latest: float | None = None
    recent: list[float] = []
    doubted: int = 0
    """The last records that were over a year ahead."""

    @property
    def now(self) -> float:
        """The present, which is minus infinity before the first time."""
        return -math.inf if self.latest is None else self.latest

    def follow(self, times: Floats) -> Floats:
        """Take the next records' times, where NaN is missing. Returns the present at each."""
        is_known = ~np.isnan(times)
        present = np.full(len(times), self.now)
        if not len(known := times[is_known]):
            return present
        votes = np.concatenate([self.recent or np.full(_VOTERS - 1, known[0]), known])
        if (votes[1:] >= votes[:-1]).all():
            medians = votes[_VOTERS // 2 : -(_VOTERS // 2)]
        else:
            medians = np.sort(sliding_window_view(votes, _VOTERS))[:, _VOTERS // 2]
        self.recent, present[is_known] = votes[1 - _VOTERS :].tolist(), self._believed(medians)
        present = np.maximum.accumulate(np.maximum(present, self.now))
        self.latest = float(present[-1])
        return present

    def _believed(self, medians: Floats) -> Floats:
        """The medians, with minus infinity for those that leap."""
        believed, start, now = medians.copy(), 0, self.now
        while True:
            rest = believed[start:]
            before = np.maximum.accumulate(np.append(now, rest[:-1]))
            # A clock that began near 1970 was the wrong one, and may leap.
            is_leap = (rest > before + YEAR) & (before > YEAR)
            if not is_leap.any():
                self.doubted = 0
                return believed
            is_far, places = rest > before[is_leap.argmax()] + YEAR, np.arange(len(rest))
            in_a_row = places - np.maximum.accumulate(np.where(is_far, -1 - self.doubted, places))
            lasting = np.flatnonzero(in_a_row > _LEAP_RECORDS)
            end = int(lasting[0]) if len(lasting) else len(rest)
            rest[:end][is_far[:end]] = -math.inf
            if not len(lasting):
                self.doubted = int(in_a_row[-1])
                return believed
            start, now, self.doubted = start + end, float(rest[end]), 0


def follow_clocks(
    topic: Clock, by_partition: defaultdict[int, Clock], partitions: Ints, times: Floats
) -> tuple[Floats, Floats]:
    """Move the clocks by some records. Returns when each was sent, and the topic's clock then.

    A time that is missing, absurd or behind its partition's clock gives way to the clock.
    """
    clock = topic.follow(times)
    sent = np.where(times < clock + YEAR, times, clock)
    for partition in np.unique(partitions).tolist():
        is_own = partitions == partition
        sent[is_own] = np.maximum(sent[is_own], by_partition[partition].follow(times[is_own]))
    return sent, clock
