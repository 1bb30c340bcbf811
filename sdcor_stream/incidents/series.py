"""The incident rule on one group's scores in one partition, and the outliers that it gathers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import msgspec
import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.features.placing import Groups
from sdcor_stream.incidents.incident import Burst, Place
from sdcor_stream.incidents.rule import Opened, Rule
from sdcor_stream.results.reason import Reason
from sdcor_stream.results.scores import Scores


@dataclass(frozen=True)
class Ratios:
    """Consecutive scores of one partition, or with None for it, of a file."""

    partition: int | None
    offsets: Ints
    ratios: Floats
    """Score / threshold: above 1 for the outliers alone, and NaN where there is no baseline."""
    groups: Groups
    times: Floats
    reasons: Mapping[int, list[Reason]]
    """The outliers', by their index."""

    @classmethod
    def of(cls, scores: Scores, partition: int | None = None) -> "Ratios":
        """Those of a batch that was just scored."""
        placed, ratios, count = scores.placement, scores.ratios, len(scores.offsets)
        return cls(
            partition,
            scores.offsets,
            # A record that --tolerance or --direction excuses is quiet, however high it scores.
            np.where(scores.outliers | ~(ratios > 1), ratios, 0),
            (placed and placed.groups) or Groups.whole(count),
            placed.times if placed and placed.times is not None else np.full(count, np.nan),
            scores.reasons,
        )

    def place(self, row: int) -> Place:
        """Where one of the records is."""
        offset, time = int(self.offsets[row]), float(self.times[row])
        when = None if math.isnan(time) else int(time)
        if self.partition is None:
            return Place(row=offset + 1, time=when)
        return Place(self.partition, offset, time=when)

    def burst(self, rows: Ints) -> Burst | None:
        """The outliers among some rows."""
        if not len(rows := rows[self.ratios[rows] > 1]):
            return None
        top = int(rows[self.ratios[rows].argmax()])
        first, last = self.place(rows[0]), self.place(rows[-1])
        return Burst(len(rows), float(self.ratios[top]), first, last, self.reasons.get(top, []))


class Ended(msgspec.Struct):
    """One partition's part of an incident, and the times at which the rule opened and closed it."""

    burst: Burst
    since: int
    until: int


class Series(msgspec.Struct, array_like=True):
    """A group's rule in one partition. `held` has the outliers from the rule's `first` on."""

    rule: Rule = msgspec.field(default_factory=Rule)
    held: Burst | None = None
    heard: float = 0.0
    """When its last record was taken, by the caller's clock."""
    since: int = 0
    """The time of the record at which the rule last opened."""

    def advance(self, batch: Ratios, rows: Ints) -> list[Ended]:
        """Take the group's rows of a batch."""
        rule, ended = self.rule, []
        start, first = rule.seen, rule.first

        def gather(since: int, last: int) -> None:
            new = batch.burst(rows[max(since - start, 0) : max(last + 1 - start, 0)])
            held = self.held if since < start else None
            self.held = held.then(new) if held and new else held or new

        for change in rule.advance(batch.ratios[rows]):
            time = batch.place(rows[max(change.at - start, 0)]).time or 0
            if isinstance(change, Opened):
                first, self.since = change.first, time
                continue
            gather(first, change.last)
            if self.held:
                ended.append(Ended(self.held, self.since, max(time, self.held.last.time or 0)))
            self.held = None
        if rule.first < 0:
            self.held = None
        else:
            gather(rule.first, rule.seen)
        return ended
