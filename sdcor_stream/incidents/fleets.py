"""One cause is one page: incidents that begin together are gathered under a `fleet` incident.

The first two page as they open. The third with the same symptom founds a fleet incident, which
waits half a minute for the others, and then names what they share.
"""

import math
from collections import Counter
from typing import TypeAlias

import msgspec

from sdcor_stream.incidents.clock import DAY, HOUR, MINUTE, SECOND
from sdcor_stream.incidents.incident import Incident, Place, id_of
from sdcor_stream.incidents.outliers import WORSE
from sdcor_stream.results.reason import Reason

# A field, and the sign of its deviation. Silence has no field.
Symptom: TypeAlias = tuple[str, int]
_SILENT: Symptom = ("", 0)

_LEAST_MEMBERS = 3
# Together: within so many of a group's gaps, and within these bounds.
_WINDOW_GAPS, _LEAST_WINDOW, _WIDEST_WINDOW = 3, 15 * MINUTE, 3 * HOUR
# Chance: where lone incidents are common, it takes so many standard deviations more than usual.
_CHANCE_DEVIATIONS, _CHANCE_MEMORY, _MOST_REMEMBERED = 3, DAY, 1_000
_GATHERING = 30 * SECOND
# A value is shared if this share of the members have it. The others page for themselves.
_SHARED = 0.9
# A fleet incident takes in new members until none has come for so many windows.
_JOINING_WINDOWS = 4


class Sighting(msgspec.Struct, array_like=True):
    """What the fleet rule sees of an incident that is about to page."""

    incident: str
    onset: float
    """The topic's clock at the page, or when a silent group was last heard."""
    window: float
    reasons: list[Reason]
    """The cause comes first. Silence has none."""
    values: dict[str, str]
    """The group's fields, and those of its kept fields that stay the same."""
    symptoms: list[Symptom]

    @classmethod
    def of(
        cls,
        incident: Incident,
        reasons: list[Reason],
        steady: dict[str, str],
        onset: float,
        gap: float,
    ) -> "Sighting":
        """That of an incident whose group sends once in `gap`."""
        window = min(max(_WINDOW_GAPS * gap, _LEAST_WINDOW), _WIDEST_WINDOW)
        symptoms = [(r.feature, (r.deviation > 0) - (r.deviation < 0)) for r in reasons]
        symptoms = [_SILENT] if incident.kind == "silence" else symptoms or [("", 1)]
        return cls(incident.id, onset, window, reasons, steady | incident.group, symptoms)

    def has(self, values: dict[str, str]) -> bool:
        """Whether its group has all these values."""
        return values.items() <= self.values.items()


class Fleet(msgspec.Struct, array_like=True):
    """An open fleet incident. Its own totals are those of the members that have closed."""

    incident: Incident
    symptoms: list[Symptom]
    onset: float
    """That of its latest member."""
    gathering_until: float | None
    """When it pages, or None once it has."""
    gathered: list[Sighting] = []
    members: dict[str, None] = {}
    """The ids of those that are open, in order."""


class Fleets:
    """The open fleet incidents, and the lone incidents that could found one."""

    def __init__(self, incidents: dict[str, Incident]) -> None:
        self._incidents = incidents
        self.open: dict[str, Fleet] = {}
        self.lone: list[Sighting] = []

    @property
    def next_page(self) -> float:
        """When the first gathering ends."""
        ends = (fleet.gathering_until for fleet in self.open.values())
        return min((end for end in ends if end is not None), default=math.inf)

    def speak_for(self, incident: Incident, seen: Sighting, now: float) -> bool:
        """Whether a fleet incident covers this page. If so, the incident is now its member."""
        for fleet in self.open.values():
            if self._covers(fleet, incident, seen):
                self._join(fleet, seen)
                return True
        self._leave(incident)
        if company := self._company(seen):
            self._found([*company, seen], now)
            return True
        self.lone = [each for each in self.lone if each.onset > now - _CHANCE_MEMORY]
        self.lone = [*self.lone[1 - _MOST_REMEMBERED :], seen]
        return False

    def end_gathering(self, fleet: Fleet) -> list[Sighting]:
        """Name what the members share. Returns those that lack it, which are members no more."""
        gathered, fleet.gathered, fleet.gathering_until = fleet.gathered, [], None
        counts = Counter(value for seen in gathered for value in seen.values.items())
        shared = {k: v for (k, v), count in counts.items() if count >= _SHARED * len(gathered)}
        others = [s for s in gathered if not s.has(shared) and s.incident in fleet.members]
        for seen in others:
            self._leave(self._incidents[seen.incident])
        symptoms = Counter(symptom for seen in gathered for symptom in set(seen.symptoms))
        fleet.symptoms += sorted(s for s, n in symptoms.items() if n > 1 and s != fleet.symptoms[0])
        fleet.incident.group = shared
        return others

    def note_closed(self, incident: Incident) -> None:
        """An incident has closed, which may be a member."""
        if fleet := self.open.get(incident.part_of or ""):
            del fleet.members[incident.id]
            _add(incident, fleet.incident)

    def total(self, fleet: Fleet) -> Incident:
        """A fleet incident with the totals of all its members."""
        total = msgspec.structs.replace(fleet.incident)
        for member in fleet.members:
            _add(self._incidents[member], total)
        return total

    def _covers(self, fleet: Fleet, incident: Incident, seen: Sighting) -> bool:
        if fleet.gathering_until is not None:
            return fleet.symptoms[0] in seen.symptoms
        is_member = incident.part_of == fleet.incident.id
        if not (is_member or abs(seen.onset - fleet.onset) <= _JOINING_WINDOWS * seen.window):
            return False
        peaks = (self._incidents[each].peak for each in fleet.members if each != incident.id)
        # One that is much worse than all the others has a fault of its own.
        is_like_others = incident.kind == "silence" or any(WORSE * p > incident.peak for p in peaks)
        has_symptom = seen.symptoms[0] in fleet.symptoms
        return has_symptom and seen.has(fleet.incident.group) and is_like_others

    def _company(self, seen: Sighting) -> list[Sighting]:
        """The open incidents that began with this one, if they are too many for chance."""
        alike = [s for s in self.lone if seen.symptoms[0] in s.symptoms]
        earlier = [s for s in alike if s.onset < seen.onset - seen.window]
        recent = {
            s.incident: s
            for s in alike
            if abs(s.onset - seen.onset) <= seen.window and s.incident != seen.incident
            if (incident := self._incidents.get(s.incident)) and not incident.part_of
        }
        for scope in ({}, *({field: value} for field, value in seen.values.items())):
            company = [s for s in recent.values() if s.has(scope)]
            if len(company) + 1 >= _LEAST_MEMBERS:
                usual = sum(s.has(scope) for s in earlier) * seen.window / _CHANCE_MEMORY
                by_chance = int(usual + _CHANCE_DEVIATIONS * math.sqrt(usual))
                if len(company) + 1 >= _LEAST_MEMBERS + by_chance:
                    return company
        return []

    def _found(self, founders: list[Sighting], now: float) -> None:
        seen, first = founders[-1], self._incidents[founders[0].incident].first
        incident = Incident(
            id_of("fleet", seen.incident, seen.onset), "open", {}, 0, 0, first, first, []
        )
        incident.kind, incident.severity, incident.members = "fleet", "critical", 0
        incident.first_reasons, incident.pages = seen.reasons, []
        fleet = Fleet(incident, seen.symptoms[:1], seen.onset, now + _GATHERING)
        self.open[incident.id] = fleet
        for founder in founders:
            self._join(fleet, founder)
        self.lone = [each for each in self.lone if each.incident not in fleet.members]

    def _join(self, fleet: Fleet, seen: Sighting) -> None:
        if seen.incident in fleet.members:
            return
        self._leave(incident := self._incidents[seen.incident])
        incident.part_of, fleet.members[incident.id] = fleet.incident.id, None
        fleet.incident.members = (fleet.incident.members or 0) + 1
        fleet.onset = max(fleet.onset, seen.onset)
        if fleet.gathering_until is not None:
            fleet.gathered.append(seen)

    def _leave(self, incident: Incident) -> None:
        if fleet := self.open.get(incident.part_of or ""):
            del fleet.members[incident.id]
            incident.part_of, fleet.incident.members = None, (fleet.incident.members or 1) - 1


def _add(member: Incident, total: Incident) -> None:
    """Count a member in a fleet incident's totals."""
    total.records += member.records
    total.first = min(total.first, member.first, key=_time_of)
    total.last = max(total.last, member.last, key=_time_of)
    if member.peak > total.peak:
        total.peak, total.reasons = member.peak, member.reasons


def _time_of(place: Place) -> int:
    return place.time or 0
