"""The incidents that are worth showing first."""

from collections.abc import Iterable

from sdcor_stream.incidents.incident import Incident

_SHOWN = 8


def top_incidents(incidents: Iterable[Incident]) -> list[Incident]:
    """The few with the highest peaks, the highest first."""
    return sorted(incidents, key=lambda incident: -incident.peak)[:_SHOWN]
