"""One group's outliers: its rule in each partition, and the incident that they hold open.

The rule runs on each group in each partition. Where a group lies in several, as a plain topic's
one group does, it has one incident for as long as the rule is open in any.
"""

import math
from typing import NamedTuple

import msgspec

from sdcor_stream.incidents.incident import Incident, Place, Severity
from sdcor_stream.incidents.rule import Rule, Tail
from sdcor_stream.results.reason import Reason

# Severity: an incident is critical from this score / threshold up.
_CRITICAL_RATIO = 4.0
# Worse: an incident is told again at so many times the height that it was last told at.
_WORSE = 3.0
# Onset: what so many records after a page bring belongs to that page.
_ONSET_RECORDS = 10
# New cause: a field that is this far out by itself, in so many outliers in a row.
_CAUSE_RATIO, _CAUSE_OUTLIERS = 2.0, 3
# The last pages are kept for what grows worse.
MOST_PAGES, _MOST_PAGES_FOR_CAUSES = 5, 3

# Moved: a partition no longer holds an incident open once the group has sent so many records
# elsewhere, for each that the partition is used to waiting.
_MOVED_RECORDS, _WIDEST_SPACING = 45, 1_000


def severity_of(peak: float) -> Severity:
    """That of outliers whose highest score / threshold is this."""
    return "critical" if peak >= _CRITICAL_RATIO else "warning"


class Count(NamedTuple):
    """Which of the judged records of its series, and of its group, a record is. Both start at 1."""

    partition: int
    in_series: int
    in_group: int


class Burst(msgspec.Struct, array_like=True):
    """Some of a group's outliers. `peak` is the highest score / threshold, and has the reasons."""

    records: int
    peak: float
    first: Place
    last: Place
    reasons: list[Reason]

    def add_to(self, total: "Burst | Incident") -> None:
        """Count these outliers in a total of earlier ones."""
        total.records, total.last = total.records + self.records, self.last
        if self.peak > total.peak:
            total.peak, total.reasons = self.peak, self.reasons


class Series(msgspec.Struct, array_like=True):
    """A group's rule in one partition."""

    rule: Rule = msgspec.field(default_factory=Rule)
    held: Burst | None = None
    """The outliers from the rule's `first` on, until it opens."""
    moved_at: int = 0
    """The count of the group's records at which it has left this partition, if none comes here."""

    def note_record(self, count: Count) -> None:
        """The group is still in this partition."""
        spacing = min(count.in_group // count.in_series, _WIDEST_SPACING)
        self.moved_at = count.in_group + _MOVED_RECORDS * spacing


class Told(msgspec.Struct, array_like=True):
    """What an open incident's pages have said, against which its next outliers are measured."""

    height: float = 0.0
    onset_end: int = 0
    """The count of the group's records at which the last page's onset ends."""
    fields: list[str] = []
    suspects: dict[str, int] = {}
    """Other fields that are far out, and in how many outliers in a row."""

    def note_page(self, ratio: float, reasons: list[Reason], number: int) -> None:
        """The group's record of this number was paged for."""
        self.onset_end, self.suspects = number + _ONSET_RECORDS, {}
        self._absorb(ratio, reasons)

    def news(
        self, incident: Incident, ratio: float, reasons: list[Reason], number: int
    ) -> list[Reason] | None:
        """Take the next outlier. If it is worth a page, returns the reasons, the cause first."""
        turns_critical = severity_of(incident.peak) != incident.severity
        if number <= self.onset_end and not turns_critical:
            self._absorb(ratio, reasons)
            return None
        self.suspects = {
            reason.feature: self.suspects.get(reason.feature, 0) + 1
            for reason in reasons
            if reason.feature not in self.fields and _alone(reason, ratio) >= _CAUSE_RATIO
        }
        is_worse = ratio >= _WORSE * self.height and len(incident.pages) < MOST_PAGES
        has_cause = max(self.suspects.values(), default=0) >= _CAUSE_OUTLIERS
        if (
            turns_critical
            or is_worse
            or (has_cause and len(incident.pages) < _MOST_PAGES_FOR_CAUSES)
        ):
            return sorted(reasons, key=lambda reason: -self.suspects.get(reason.feature, 0))
        return None

    def _absorb(self, ratio: float, reasons: list[Reason]) -> None:
        self.height = max(self.height, ratio)
        for place, reason in enumerate(reasons):
            if reason.feature not in self.fields and (not place or _alone(reason, ratio) > 1):
                self.fields.append(reason.feature)


def _alone(reason: Reason, ratio: float) -> float:
    """The score / threshold that one reason would have by itself. Shares are of the square."""
    return ratio * math.sqrt(max(reason.share, 0))


class Outliers(msgspec.Struct, array_like=True):
    """The state of a group that has had an outlier."""

    series: dict[int, Series] = {}
    """By partition."""
    incident: str | None = None
    """The id of its open incident."""
    told: Told | None = None
    tail: Tail | None = None
    """Only a table has one: records with no groups and no time. Its partitions share it."""

    @property
    def is_busy(self) -> bool:
        """Whether a quiet record can change anything but a count."""
        return any(series.rule.first >= 0 for series in self.series.values())

    @property
    def is_open(self) -> bool:
        """Whether the rule is open in any partition."""
        return any(series.rule.is_open for series in self.series.values())

    def take_quiet(self, count: Count) -> bool:
        """Take a record that is no outlier. Returns whether the rule gave up in any partition."""
        has_ended = False
        if (own := self.series.get(count.partition)) and own.rule.first >= 0:
            own.rule.skip(count.in_series - own.rule.seen)
            own.note_record(count)
            has_ended = own.rule.first < 0
        if len(self.series) > 1 or not own:
            for series in self.series.values():
                if series.rule.first >= 0 and series.moved_at <= count.in_group:
                    series.rule.give_up()
                    has_ended = True
        return has_ended

    def take_outlier(self, count: Count, outlier: Burst, *, is_table: bool) -> Burst | None:
        """Take an outlier. Returns those that now belong to the incident, if any do."""
        if not (series := self.series.get(count.partition)):
            series = self.series[count.partition] = Series()
        rule = series.rule
        rule.skip(count.in_series - 1 - rule.seen)
        if rule.first >= 0 and series.held:
            outlier.add_to(series.held)
        else:
            series.held = outlier
        needs_company = False
        if is_table and not self.incident:
            self.tail = self.tail or Tail()
            needs_company = self.tail.explains(outlier.peak, count.in_group)
        rule.take_outlier(outlier.peak, needs_company=needs_company)
        series.note_record(count)
        if not rule.is_open:
            return None
        held, series.held = series.held, None
        return held
