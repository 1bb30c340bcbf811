"""The finder's state as `notify` stored it in format 2, and its way into today's finder."""

import msgspec
import numpy as np
from msgspec.structs import astuple

from sdcor_stream.features.context import group_of
from sdcor_stream.incidents.finder import IncidentFinder
from sdcor_stream.incidents.incident import Incident, Page, Place, id_of
from sdcor_stream.incidents.outliers import Burst, Count, Outliers, Series, Told, severity_of
from sdcor_stream.incidents.rule import Rule
from sdcor_stream.stored.versioned import InContext, decode_versioned

PREFIX = "groups/"


class _Series(msgspec.Struct, array_like=True):
    rule: Rule
    held: Burst | None
    fed_at: float
    since: int


class _Joined(msgspec.Struct, array_like=True):
    """An open incident: its first outlier, and the outliers of the partitions that have closed."""

    first: Place
    ended: Burst | None


class _Group(msgspec.Struct, array_like=True):
    series: dict[int, _Series]
    joined: _Joined | None


class _Page(InContext, kw_only=True):
    groups: dict[str, _Group]


def restore_page(finder: IncidentFinder, value: bytes, origin: str) -> None:
    """Add the groups of an entry `groups/N` to a finder, as changes that are yet to be stored."""
    groups, table = decode_versioned(value, _Page, origin).groups, finder.table
    slots, counts = table.slots_of(list(groups)), list[tuple[int, int, int]]()
    for index, (slot, (name, old)) in enumerate(zip(slots.tolist(), groups.items(), strict=True)):
        judged = sum(series.rule.seen for series in old.series.values())
        table.rows["judged"][slot], table.is_changed[slot] = judged, True
        table.rows["fed_at"][slot] = max((s.fed_at for s in old.series.values()), default=0)
        group = finder.outliers[slot] = Outliers()
        for partition, series in old.series.items():
            counts.append((index, partition, series.rule.seen))
            group.series[partition] = Series(
                series.rule, None if series.rule.is_open else series.held
            )
            group.series[partition].note_record(Count(partition, series.rule.seen or 1, judged))
        if old.joined:
            incident = _incident(name, old, old.joined)
            group.incident, group.told = incident.id, Told()
            group.told.note_page(incident.peak, incident.reasons, judged)
            finder.pager.open[incident.id] = incident
        if group.is_busy:
            finder.busy.add(slot)
    table.set_counts(slots, np.array(counts, np.int64).reshape(-1, 3))


def _incident(name: str, old: _Group, joined: _Joined) -> Incident:
    """Its one page has no severity, so that its alert keeps the labels that it has."""
    first = joined.first
    incident = Incident(id_of(name, first), "open", group_of(name), 0, 0.0, first, first, [])
    bursts = [joined.ended, *(series.held for series in old.series.values() if series.rule.is_open)]
    for burst in sorted(filter(None, bursts), key=lambda burst: burst.last.time or 0):
        burst.add_to(incident)
    incident.severity = severity_of(incident.peak)
    incident.first_reasons, incident.pages = incident.reasons, [Page(*astuple(first))]
    return incident
