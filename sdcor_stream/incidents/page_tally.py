"""How often a person would have been paged: on each day, for each group and for each field."""

import statistics
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import get_args

import numpy as np

from sdcor_stream.incidents.clock import DAY
from sdcor_stream.incidents.incident import Incident, Kind, Severity
from sdcor_stream.results.scores import Scores, to_json

# A day with a smaller share of a usual day's records is a broken clock's.
_LEAST_DAY_SHARE = 0.01


@dataclass
class PageTally:
    """Days are counted from 1970, in UTC."""

    total: int = 0
    by_day: Counter[int] = field(default_factory=Counter)
    by_group: Counter[str] = field(default_factory=Counter)
    by_field: Counter[str] = field(default_factory=Counter)
    from_severity: dict[Severity, Counter[Kind]] = field(
        default_factory=lambda: defaultdict(Counter)
    )
    """The pages of each kind that someone gets who is paged from this severity up."""
    under_fleets: int = 0
    """The incidents that a fleet incident spoke for."""
    _records: Counter[int] = field(default_factory=Counter)

    def add(self, incident: Incident) -> None:
        """Count the pages of an incident that has ended."""
        self.under_fleets += bool(incident.part_of)
        for severity in get_args(Severity):
            self.from_severity[severity][incident.kind] += len(incident.sent_pages(severity))
        for page in incident.sent_pages():
            self.total += 1
            if page.time is not None:
                self.by_day[page.time // DAY] += 1
            if incident.group and incident.kind != "fleet":
                self.by_group[to_json(incident.group).decode()] += 1
            if page.reason:
                self.by_field[page.reason.feature] += 1

    def add_days(self, scores: Scores) -> None:
        """Note the days on which a batch's records lie."""
        if scores.placement and (times := scores.placement.times) is not None:
            days, counts = np.unique(times[~np.isnan(times)] // DAY, return_counts=True)
            self._records.update(dict(zip(map(int, days), counts.tolist(), strict=True)))

    def days(self) -> dict[int, int]:
        """The pages of each day that had records or pages, in order."""
        least = _LEAST_DAY_SHARE * statistics.median(self._records.values() or [0])
        days = {day for day, count in self._records.items() if count >= least} | self.by_day.keys()
        return {day: self.by_day[day] for day in sorted(days)}
