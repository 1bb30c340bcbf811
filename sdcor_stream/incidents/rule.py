"""The incident rule for one group: a cumulative sum of evidence, with no I/O.

Outliers add evidence, and quiet records drain it. An incident opens when there is enough, and
closes when none is left. Indexes count the group's records from 0.
"""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats

# Evidence is in units of what opens an incident. The ceiling bounds the wait for its close.
_CEILING = 1.5
_QUIET_RECORDS = 30
# An outlier at the threshold gives this much, and a lone one opens an incident from this ratio.
_LEAST_EVIDENCE, _FAR_RATIO = 0.4, 1.4
# Outliers this close together count once in the background, so a lasting fault is no background.
_RUN_GAP = 4
_MEMORY_RECORDS = 50_000
_LEAST_BACKGROUND_RUNS = 20
# A burst has this many times the background's share of outliers, and at least this share.
_BURST_FACTOR, _LEAST_BURST_SHARE = 5, 0.05
# The log-likelihood ratio that opens an incident. Chance takes over e to this power records.
_BURST_SURPRISE = 15


class Opened(NamedTuple):
    """An incident's first outlier, and the record at which it opened."""

    first: int
    at: int


class Closed(NamedTuple):
    """An incident's last outlier, and the record at which it closed."""

    last: int
    at: int


class Rule(msgspec.Struct, array_like=True, gc=False):
    """One group's state. The changes that it reports are the same in any batching."""

    seen: int = 0
    is_open: bool = False
    first: int = -1
    """The first outlier of the incident that is open or may yet open, and otherwise -1."""
    last: int = -1
    """The latest outlier. The fields below are as it left them."""
    evidence: float = 0.0
    spent_at: int = -1
    """The record at which the evidence runs out, if no outlier comes first."""
    runs: float = 0.0
    """The runs of outliers so far, of which older ones count less."""

    def advance(self, ratios: Floats) -> list[Opened | Closed]:
        """Take the next records' score / threshold. Above 1 is an outlier, and NaN is quiet."""
        changes: list[Opened | Closed] = []
        start, places = self.seen, np.flatnonzero(ratios > 1)
        for place, ratio in zip(places.tolist(), ratios[places].tolist(), strict=True):
            changes += self.skip(start + place - self.seen)
            changes += self._take_outlier(ratio)
        return changes + self.skip(start + len(ratios) - self.seen)

    def skip(self, count: int) -> list[Opened | Closed]:
        """Take so many quiet records. While `first` is -1, this only adds to `seen`."""
        self.seen += count
        if self.first < 0 or self.seen <= self.spent_at:
            return []
        was_open, self.is_open, self.first = self.is_open, False, -1
        return [Closed(self.last, self.spent_at)] if was_open else []

    def _take_outlier(self, ratio: float) -> list[Opened]:
        index, quiet = self.seen, self.seen - self.last - 1
        if self.first < 0:
            self.first, self.evidence = index, 0.0
        else:
            self.evidence *= 1 - quiet / (self.spent_at - self.last)
        self.runs = self.runs * math.exp(-(quiet + 1) / _MEMORY_RECORDS) + (quiet >= _RUN_GAP)
        self.last, self.seen = index, index + 1
        gain, drain = self._gain_and_drain(ratio)
        self.evidence = min(self.evidence + gain, _CEILING)
        opens = self.evidence >= 1 and not self.is_open
        self.is_open |= opens
        self.spent_at = index + math.ceil(self.evidence / drain)
        return [Opened(self.first, index)] if opens else []

    def _gain_and_drain(self, ratio: float) -> tuple[float, float]:
        """Against a background, only the count of outliers speaks: this is Page's CUSUM test."""
        if self.runs < _LEAST_BACKGROUND_RUNS:
            slope = (1 - _LEAST_EVIDENCE) / (_FAR_RATIO - 1)
            return _LEAST_EVIDENCE + slope * (ratio - 1), _CEILING / _QUIET_RECORDS
        usual = self.runs / (_MEMORY_RECORDS * -math.expm1(-self.seen / _MEMORY_RECORDS))
        burst = max(_BURST_FACTOR * usual, _LEAST_BURST_SHARE)
        return math.log(burst / usual) / _BURST_SURPRISE, (burst - usual) / _BURST_SURPRISE


class Span(NamedTuple):
    """A whole incident: its first and last outlier, and the record at which it opened."""

    first: int
    last: int
    opened: int


def spans_of(ratios: Floats) -> list[Span]:
    """The incidents of a whole series, with one that is still open at its end."""
    rule = Rule()
    changes = rule.advance(ratios)
    lasts = [change.last for change in changes if isinstance(change, Closed)] + [rule.last]
    openings = [change for change in changes if isinstance(change, Opened)]
    return [Span(first, last, at) for (first, at), last in zip(openings, lasts, strict=False)]
