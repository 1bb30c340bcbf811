"""A field's readings around an incident, for a chart."""

from dataclasses import dataclass

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class SeriesView:
    """Readings in time order, and the band in which each was expected. NaN is not known."""

    field: str
    is_rate: bool
    times: Floats
    readings: Floats
    low: Floats
    high: Floats

    def __len__(self) -> int:
        return len(self.times)

    @property
    def columns(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The times, the readings, and the band's two edges."""
        return self.times, self.readings, self.low, self.high

    def take(self, points: Ints | Bools | slice) -> "SeriesView":
        """Some of the points."""
        return SeriesView(self.field, self.is_rate, *(each[points] for each in self.columns))

    def followed_by(self, later: "SeriesView") -> "SeriesView":
        """These points, and then those of the other that come after them."""
        if not len(self) or later.is_rate != self.is_rate:
            return self if len(self) else later
        # A tracker's times are sums of rounded steps, so one reading may have two close times.
        slack = np.diff(later.times).min(initial=1_000) / 2
        new = later.take(later.times > self.times[-1] + slack)
        joined = map(np.concatenate, zip(self.columns, new.columns, strict=True))
        return SeriesView(self.field, self.is_rate, *joined)

    def thinned(self, first: int, middle: int, last: int) -> "SeriesView":
        """The first and last points, and of those between, the extremes of equal spans of time."""
        if len(self) <= first + middle + last:
            return self
        between = np.arange(first, len(self) - last)
        edges = np.linspace(self.times[first], self.times[between[-1]], middle // 2, endpoint=False)
        spans = np.searchsorted(edges, self.times[between], side="right")
        ranked = between[np.lexsort((self.readings[between], spans))]
        starts = np.flatnonzero(np.diff(spans, prepend=-1))
        is_kept = np.ones(len(self), bool)
        is_kept[between] = False
        is_kept[ranked[starts]] = is_kept[ranked[starts - 1]] = True
        return self.take(is_kept)
