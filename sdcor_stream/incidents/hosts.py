"""Metrics of one host that go wrong together are one page, whatever their symptoms."""

from collections.abc import Mapping

from sdcor_stream.incidents.incident import Incident

# What OpenTelemetry and Telegraf call a metric's name, and the machine that it is from.
_HOST_FIELDS = {"metric": ("host.name", "k8s.pod.name", "service.name"), "measurement": ("host",)}


def host_of(group: Mapping[str, str]) -> dict[str, str]:
    """The field and value that say where a metric is from. Any other group has none."""
    fields = (field for name, fields in _HOST_FIELDS.items() if name in group for field in fields)
    return next(({field: group[field]} for field in fields if field in group), {})


def speaks_for(first: Incident | None, other: Incident) -> bool:
    """Whether an open incident has paged all those whom another of its host would page."""
    return bool(first and not first.is_silence and first.sent_pages(other.severity))
