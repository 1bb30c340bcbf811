"""The clock by which a history ages. It follows the records' times, but no few of them."""

from dataclasses import dataclass

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats

_LEAST_VOTES = 15
# Above the median, as more devices lag or fall back to 1970 than run ahead.
_LEADING_SHARE = 0.75
_FARTHEST_AHEAD_SECONDS = 366 * 86_400
# So that each epoch's rows have a stamp of their own.
_LEAST_TICK_SECONDS = 0.001


@dataclass(frozen=True)
class Clock:
    """`elapsed` counts seconds from the first epoch's end, and never goes back."""

    elapsed: float = 0.0
    reading: float | None = None
    """The latest time that the records have agreed on, in seconds since 1970."""
    votes: tuple[float, ...] = ()

    def moved(self, last_times: Floats, wall: float) -> "Clock":
        """The clock after an epoch whose last records have these times, in milliseconds."""
        times = last_times / 1000
        times = times[times < wall + _FARTHEST_AHEAD_SECONDS]
        if not len(times):
            return Clock(self.elapsed + _LEAST_TICK_SECONDS, self.reading, self.votes)
        # An epoch of a few records shares the vote with those before it.
        votes = np.concatenate([self.votes, times])[-max(len(times), _LEAST_VOTES) :]
        now = float(np.quantile(votes, _LEADING_SHARE, method="lower"))
        before = now if self.reading is None else self.reading
        kept = np.quantile(votes, np.linspace(0, 1, min(len(votes), _LEAST_VOTES)), method="lower")
        return Clock(
            self.elapsed + max(now - before, _LEAST_TICK_SECONDS),
            # Only a reading that lay in the future is taken back.
            max(now, min(before, wall)),
            tuple(kept.tolist()),
        )
