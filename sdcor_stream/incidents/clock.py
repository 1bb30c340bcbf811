"""The time as the records tell it, in milliseconds. No single device can move it."""

import math

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdcor_stream.core.arithmetic.arrays import Floats

SECOND = 1_000
MINUTE, HOUR, DAY = 60 * SECOND, 3_600 * SECOND, 86_400 * SECOND
WEEK, YEAR = 7 * DAY, 366 * DAY

_VOTERS = 9


class Clock(msgspec.Struct, array_like=True):
    """The highest median so far of nine times in a row. It never leaps by a year."""

    latest: float | None = None
    recent: list[float] = []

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
        present[is_known] = medians
        while True:
            highest = np.maximum.accumulate(np.append(self.now, present))
            # A clock that began near 1970 was the wrong one, and may leap.
            is_leap = (present > highest[:-1] + YEAR) & (highest[:-1] > YEAR)
            if not is_leap.any():
                break
            first = int(is_leap.argmax())
            rest = present[first:]
            rest[rest > highest[first] + YEAR] = -math.inf
        self.latest, self.recent = float(highest[-1]), votes[1 - _VOTERS :].tolist()
        return highest[1:]
