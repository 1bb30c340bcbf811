"""How often a person would have been paged: on each day, for each group and for each field."""

import statistics
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from sdcor_stream.incidents.incident import Incident
from sdcor_stream.results.scores import Scores, to_json

_DAY_MS = 86_400_000
# A day with a smaller share of a usual day's records is a broken clock's.
_LEAST_DAY_SHARE = 0.01


@dataclass
class PageTally:
    """Days are counted from 1970, in UTC."""

    total: int = 0
    by_day: Counter[int] = field(default_factory=Counter)
    by_group: Counter[str] = field(default_factory=Counter)
    by_field: Counter[str] = field(default_factory=Counter)
    _records: Counter[int] = field(default_factory=Counter)

    def add(self, incident: Incident) -> None:
        """Count an incident that has ended."""
        self.total += 1
        if incident.first.time is not None:
            self.by_day[incident.first.time // _DAY_MS] += 1
        if incident.group:
            self.by_group[to_json(incident.group).decode()] += 1
        if incident.reasons:
            self.by_field[incident.reasons[0].feature] += 1

    def add_days(self, scores: Scores) -> None:
        """Note the days on which a batch's records lie."""
        if scores.placement and (times := scores.placement.times) is not None:
            days, counts = np.unique(times[~np.isnan(times)] // _DAY_MS, return_counts=True)
            self._records.update(dict(zip(map(int, days), counts.tolist(), strict=True)))

    def days(self) -> dict[int, int]:
        """The pages of each day that had records or pages, in order."""
        least = _LEAST_DAY_SHARE * statistics.median(self._records.values() or [0])
        days = {day for day, count in self._records.items() if count >= least} | self.by_day.keys()
        return {day: self.by_day[day] for day in sorted(days)}
