"""A pass that gathers each top incident's series, with what came before and after it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.detectors.detector import Detector
from sdcor_stream.detectors.fleet import Fleet
from sdcor_stream.features.rows import RowReader
from sdcor_stream.formats.source import Source
from sdcor_stream.incidents.incident import Incident
from sdcor_stream.legacy.band import SeriesView, band_of
from sdcor_stream.legacy.panel import TimedPanel
from sdcor_stream.legacy.readings import Aspect, Input, Readings
from sdcor_stream.legacy.series_reader import Read, SeriesReader
from sdcor_stream.observe.observer import Observer
from sdcor_stream.results.reason import CATEGORY, Reason
from sdcor_stream.results.scores import to_json

_ROWS_BEFORE, _ROWS_AFTER, _MOST_ROWS_WITHIN = 300, 100, 400


@dataclass
class _Gathering:
    """`rows` has each record's offset, time and local time, then the leading field's aspects."""

    incident: Incident
    rows: Floats

    @property
    def name(self) -> str:
        return to_json(self.incident.group).decode()

    @property
    def reason(self) -> Reason:
        """The weightiest that has a series to draw."""
        return next(each for each in self.incident.reasons if each.aspect != CATEGORY)

    @property
    def field(self) -> str:
        return self.reason.feature

    def add(self, read: Read, offsets: Ints) -> None:
        has_series = any(reason.aspect != CATEGORY for reason in self.incident.reasons)
        if not has_series or self.name not in read.groups.names:
            return
        own = (read.groups.codes == read.groups.names.index(self.name)) & ~np.isnan(
            read.believed_times
        )
        aspects = read.readings.columns[own, :, read.readings.fields.index(self.field)]
        new = np.column_stack([offsets[own], read.times[own], read.readings.local[own], aspects])
        rows, first, last = (
            np.concatenate([self.rows, new]),
            self.incident.first,
            self.incident.last,
        )
        before = rows[:, 0] < ((first.row or 0) - 1 if first.offset is None else first.offset)
        after = rows[:, 0] >= last.row if last.row else ~before & (rows[:, 1] > (last.time or 0))
        within = rows[~before & ~after]
        within = within[:: 1 + len(within) // _MOST_ROWS_WITHIN]
        self.rows = np.concatenate(
            [rows[before][-_ROWS_BEFORE:], within, rows[after][:_ROWS_AFTER]]
        )

    def view(self, fleet: Fleet) -> SeriesView | None:
        if not len(self.rows):
            return None
        rows = self.rows[np.argsort(self.rows[:, 1], kind="stable")]
        readings = Readings((self.field,), rows[:, 3:, None], rows[:, 2])
        panels, members = fleet.panels
        panel, member = panels[members[self.name][0]], members[self.name][1]
        assert isinstance(panel, TimedPanel)
        shown = Input(self.field, Aspect(self.reason.aspect or Aspect.VALUE))
        if shown not in panel.inputs:
            shown = next(each for each in panel.inputs if each.field == self.field)
        low, high = band_of(
            panel, member, readings.under(tuple(dict.fromkeys(panel.fields))), shown
        )
        values, plain = readings.of([shown, Input(self.field, Aspect.VALUE)]).T
        beside = plain if shown.aspect is Aspect.RECENT else None
        return SeriesView(shown, rows[:, 1], values, low, high, beside)


def view_incidents(
    source: Source, fleet: Detector, incidents: Sequence[Incident], observer: Observer
) -> list[tuple[Incident, SeriesView | None]]:
    """Each incident with its series, from the partition in which it began."""
    if not (incidents and isinstance(fleet, Fleet) and fleet.context.time):
        return []
    gatherings = [_Gathering(each, np.empty((0, 3 + len(Aspect)))) for each in incidents]
    row_reader = RowReader(source.format, fleet.features, fleet.context)
    names = {gathering.name for gathering in gatherings}
    reader = SeriesReader(fleet.context, tuple(fleet.features.names), names)
    observer.begin("scoring", source.extent)
    for batch in source.batches():
        read = reader.read(rows := row_reader.read(batch))
        for gathering in gatherings if len(rows) else ():
            if batch.partition == (gathering.incident.first.partition or 0):
                gathering.add(read, rows.offsets)
        observer.advance(batch.extent)
    return [(gathering.incident, gathering.view(fleet)) for gathering in gatherings]
