"""Incidents in words. Users' text comes out printable."""

from collections.abc import Mapping

from sdcor_stream.incidents.incident import Incident, Place
from sdcor_stream.observe.logs import printable
from sdcor_stream.observe.words import counted, describe_reason, describe_reasons, describe_time
from sdcor_stream.results.reason import Reason

_STATES = {"spread": ("too steady", "too noisy"), "restarts": ("unusual", "restarting too often")}


def summarise(incident: Incident) -> str:
    """One sentence on its latest page: what is wrong, where, since when and by how much."""
    page = (incident.sent_pages() or incident.pages)[-1]
    since, who = _dated("since", incident.first), describe_members(incident)
    if incident.is_silence:
        verb = "have" if incident.kind == "fleet" else "has"
        return f"{who if incident.group else who.capitalize()} {verb} sent nothing{since}."
    where = f" on {who}" if who else ""
    if not (reason := page.reason or next(iter(incident.reasons), None)):
        return f"Scores are up to {incident.peak:g} times the threshold{where}{since}."
    field, state = printable(reason.feature), _state_of(reason)
    if earlier := incident.sent_pages()[:-1]:
        is_known = any(each.reason and each.reason.feature == reason.feature for each in earlier)
        state = f"{state} and getting worse" if is_known else f"now {state} as well"
        since = _dated("after a first sign at", incident.first)
    amount = describe_reason(reason).removeprefix(f"{field} ")
    return f"{field} is {state}{where}{since}: {'for one, ' if incident.members else ''}{amount}."


def describe_change(incident: Incident) -> str:
    """One line, with the time of the first outlier, of a further page, or of the last outlier."""
    is_further = incident.status == "open" and not incident.is_opening
    status = "again" if is_further else incident.status
    return f"{_when(place_of_change(incident))}  {status:<6}  {incident.id}  {_describe(incident)}"


def place_of_change(incident: Incident) -> Place:
    """The place that a message is about."""
    if incident.status == "closed":
        return incident.last
    return incident.first if incident.is_opening else incident.pages[-1]


def describe_values(values: Mapping[str, str]) -> str:
    """Such as `site=north device=m-17`."""
    return " ".join(printable(f"{field}={value}") for field, value in values.items())


def describe_place(place: Place) -> str:
    """Where a record of a topic is."""
    where = "" if place.offset is None else f", partition {place.partition}, offset {place.offset}"
    return _when(place) + where


def _describe(incident: Incident) -> str:
    """Such as `device=m-17: peak 3.4x, 96 records: temp 96.1, expected 61.4 (83%)`."""
    if incident.is_silence:
        return f"{describe_members(incident)}: silent{_dated('since', incident.first)}"
    size = f"peak {incident.peak:g}x, {counted(incident.records, 'record')}"
    cause = incident.pages[-1].reason if incident.status == "open" else None
    is_other = cause and not incident.is_opening and cause not in incident.reasons
    reasons = [cause] if cause and is_other else incident.reasons
    return ": ".join(filter(None, [describe_members(incident), size, describe_reasons(reasons)]))


def describe_members(incident: Incident) -> str:
    """Whom it is about, such as `40 groups with site=north`. Empty for a topic with no groups."""
    values = describe_values(incident.group)
    if incident.members is None:
        return values or ("the topic" if incident.is_silence else "")
    return counted(incident.members, "group") + (f" with {values}" if values else "")


def _state_of(reason: Reason) -> str:
    if reason.aspect == "stuck" or not abs(reason.deviation) > 0:
        return "unusual"
    low, high = _STATES.get(reason.aspect or "", ("too low", "too high"))
    return high if reason.deviation > 0 else low


def _dated(words: str, place: Place) -> str:
    if place.time is None:
        return ""
    return f" {words} {describe_time(place.time)[:16].replace('T', ' ')} UTC"


def _when(place: Place) -> str:
    return "(no time)" if place.time is None else describe_time(place.time)
