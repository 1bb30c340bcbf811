"""Counters and histograms: from what was counted in an interval to a rate, a mean and quantiles."""

import math
from bisect import bisect_left
from itertools import accumulate
from operator import sub

import msgspec

_QUANTILES = {"p50": 0.5, "p90": 0.9, "p99": 0.99}
RATE = ("rate",)
RATE_AND_MEAN = (*RATE, "mean")
DISTRIBUTION = (*RATE_AND_MEAN, *_QUANTILES)
# A quantile with fewer observations above it is mostly chance, and is left missing.
LEAST_IN_TAIL = 5
# Bounds that were computed at two scales agree only so far.
_ROUNDING = 1e-9


class Total(msgspec.Struct, array_like=True, gc=False):
    """What was counted since `start`, in milliseconds, which is 0 if it is not known."""

    start: float
    count: float
    sum: float | None = None
    bounds: tuple[float, ...] = ()
    """The buckets' upper ends, rising. The last bucket has none."""
    buckets: tuple[float, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        """Those of its `measures`."""
        return DISTRIBUTION if self.bounds else RATE if self.sum is None else RATE_AND_MEAN

    def measures(self, milliseconds: float) -> tuple[float, ...]:
        """The count for each second, and the mean and quantiles that it has. NaN is missing."""
        rate = 1000 * self.count / milliseconds if milliseconds > 0 else math.nan
        if self.sum is None and not self.bounds:
            return (rate,)
        mean = self.sum / self.count if self.sum is not None and self.count else math.nan
        return (rate, mean, *self._quantiles()) if self.bounds else (rate, mean)

    def since_start(self, time: float) -> tuple[float, ...]:
        """Its measures up to this time. With no known start, the count stands for the rate."""
        return self.measures(time - self.start if 0 < self.start < time else 1000)

    def less(self, earlier: "Total") -> "Total":
        """What was counted since an earlier total of the same start."""
        if self.sum is None and not self.bounds:
            return Total(0, self.count - earlier.count)
        gained = None if self.sum is None else self.sum - (earlier.sum or 0)
        buckets = tuple(map(sub, self.buckets, earlier._buckets_under(self.bounds)))
        return Total(0, self.count - earlier.count, gained, self.bounds, buckets)

    def _buckets_under(self, bounds: tuple[float, ...]) -> tuple[float, ...]:
        """Its counts in other buckets. An exponential histogram's merge as its range grows."""
        if bounds == self.bounds:
            return self.buckets
        counts = [0.0] * (len(bounds) + 1)
        for upper, count in zip(self.bounds, self.buckets, strict=False):
            counts[bisect_left(bounds, upper - abs(upper) * _ROUNDING)] += count
        counts[-1] += sum(self.buckets[-1:])
        return tuple(counts)

    def _quantiles(self) -> list[float]:
        """Interpolated within a bucket, as Prometheus does. The last bucket gives its lower end."""
        below, bounds, found = list(accumulate(self.buckets)), self.bounds, []
        count = below[-1] if min(self.buckets) >= 0 else 0
        for share in _QUANTILES.values():
            rank = share * count
            if not count - rank >= LEAST_IN_TAIL:
                found.append(math.nan)
            elif (at := bisect_left(below, rank)) == len(bounds):
                found.append(bounds[-1])
            else:
                lower = bounds[at - 1] if at else min(bounds[0], 0)
                beyond = (below[at] - rank) / self.buckets[at]
                found.append(bounds[at] - beyond * (bounds[at] - lower))
        return found
