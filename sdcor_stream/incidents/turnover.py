"""Groups that come and go, as pods do. That one of them stops sending is no news."""

from bisect import bisect_left

import msgspec

from sdcor_stream.incidents.clock import MINUTE, WEEK
from sdcor_stream.incidents.silence import Left

_MOST_NEWCOMERS = 10_000
# Departures count once in each such stretch of time, so that one outage makes no habit.
_STRETCH, _LEAST_LIVES = 10 * MINUTE, 3


class Turnover(msgspec.Struct, array_like=True):
    """The groups that have lately come, and those that came and went. Times are the topic's."""

    start: float | None = None
    """When the first group came."""
    newcomers: list[float] = []
    """When each came that has not yet been taken for another's replacement, in order."""
    lives: dict[int, tuple[str, float]] = {}
    """By the stretch in which it went, the name and the age of a group that came and went."""

    def come(self, now: float) -> None:
        """A new group has sent its first record."""
        if self.start is None:
            self.start = now
        elif now > self.start:
            self.newcomers.append(now)
            del self.newcomers[:-_MOST_NEWCOMERS]

    def come_back(self, name: str) -> None:
        """A group that seemed to have gone has sent again."""
        self.lives = {stretch: life for stretch, life in self.lives.items() if life[0] != name}

    def explains(self, name: str, born: float, left: Left) -> bool:
        """Take a departure. Returns whether the group was replaced, or lived as long as others."""
        stretch, age = int(left.since // _STRETCH), left.since - born
        self.lives = {at: life for at, life in self.lives.items() if at > stretch - WEEK / _STRETCH}
        ages = [each for at, (_, each) in self.lives.items() if at != stretch]
        # The groups that were there from the start are no newcomers, and their ages are unknown.
        settled = (self.start or 0) + left.patience
        if born > settled and age < WEEK:
            self.lives[stretch] = name, age
        place = bisect_left(self.newcomers, max(left.since - left.patience, settled, born + 1))
        if place < len(self.newcomers) and self.newcomers[place] <= left.since + left.patience:
            del self.newcomers[place]
            return True
        return len(ages) >= _LEAST_LIVES and age <= 2 * max(ages)
