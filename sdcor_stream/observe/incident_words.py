"""An incident in words. Users' text comes out printable."""

from sdcor_stream.incidents.incident import Incident, Place
from sdcor_stream.observe.logs import printable
from sdcor_stream.observe.words import counted, describe_reasons, describe_time


def describe_change(incident: Incident) -> str:
    """One line. An opening has the time of its first outlier, and a closing that of its last."""
    place = incident.first if incident.status == "open" else incident.last
    return f"{_when(place)}  {incident.status:<6}  {incident.id}  {describe_incident(incident)}"


def describe_incident(incident: Incident) -> str:
    """Such as `device=m-17: peak 3.4x, 96 records: temp 96.1, expected 61.4 (83%)`."""
    group = " ".join(printable(f"{field}={value}") for field, value in incident.group.items())
    size = f"peak {incident.peak:g}x, {counted(incident.records, 'record')}"
    return ": ".join(filter(None, [group, size, describe_reasons(incident.reasons)]))


def describe_place(place: Place) -> str:
    """Where a record of a topic is."""
    return f"{_when(place)}, partition {place.partition}, offset {place.offset}"


def _when(place: Place) -> str:
    return "(no time)" if place.time is None else describe_time(place.time)
