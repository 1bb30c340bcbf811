"""Each series' own incidents and pages, by the places of its records within it."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints
from sdcor_stream.evaluation.events import Judged
from sdcor_stream.incidents.finder import IncidentFinder
from sdcor_stream.incidents.incident import Incident
from sdcor_stream.incidents.series import Ratios
from sdcor_stream.results.scores import Scores


class SeriesPages:
    """Finds the outlier incidents of each group alone, as if no fleet incident spoke for any."""

    def __init__(self) -> None:
        self._finder, self._closed = IncidentFinder(), list[Incident]()
        self._numbers: dict[str, int] = {}
        self._series: list[Ints] = []
        self.rows = 0

    def add(self, scores: Scores) -> None:
        """Take the next scores."""
        batch, start = Ratios.of(scores), self.rows
        self.rows += len(batch.ratios)
        numbers = [self._numbers.setdefault(n, len(self._numbers)) for n in batch.groups.names]
        self._series.append(np.array(numbers, np.int64)[batch.groups.codes])
        self._finder.feed(replace(batch, partition=0, offsets=np.arange(start, self.rows)))
        self._closed += [each for each in self._finder.settle() if each.status == "closed"]

    def judged(self, labels: Bools, ratios: Floats) -> list[Judged]:
        """Each series, given the label and the ratio of every row that was added."""
        series = np.concatenate(self._series)
        order, places = np.argsort(series, kind="stable"), np.empty_like(series)
        incidents = defaultdict(list)
        for each in (*self._closed, *self._finder.open_incidents()):
            rows = [place.offset or 0 for place in (each.first, each.last, *each.pages)]
            incidents[series[rows[0]]].append(rows)
        fleet = []
        for own in np.split(order, np.flatnonzero(np.diff(series[order])) + 1):
            places[own] = np.arange(len(own))
            found = [places[rows].tolist() for rows in incidents[series[own[0]]]]
            spans = [(first, last, opened) for first, last, opened, *_ in found]
            further = [page for each in found for page in each[3:]]
            fleet.append(Judged(labels[own], ratios[own], spans, further))
        return fleet
