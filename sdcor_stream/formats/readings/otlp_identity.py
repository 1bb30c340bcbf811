"""Which series an OTLP point belongs to. What a deploy changes is no part of that."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

from sdcor_stream.formats.readings.otlp_encodings import attributes_of
from sdcor_stream.formats.readings.reading import REMEMBERED_SERIES, Identity

_Key: TypeAlias = bytes | tuple[bytes, ...]

# Resource attributes, by OpenTelemetry's semantic conventions, that a deploy or a restart changes.
_PASSING = re.compile(
    r"service\.version|telemetry\..*|os\.(version|description|build_id)"
    r"|process\.(pid|parent_pid|command_args|command_line|creation\.time|executable\.path)"
    r"|process\.runtime\..*|container\.(id|image\..*)|deployment\.id|vcs\..*|faas\.(instance|version)"
    r"|k8s\.(pod\.(uid|ip|start_time)|replicaset\..*|container\.restart_count)"
)
# The SDKs make one up at each start. A name or an address, as Prometheus gives, lasts.
_INSTANCE, _UUID = "service.instance.id", re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
# Kubernetes names a Deployment's pod with two suffixes in this alphabet. It is the host's name too.
_POD_NAMES = "k8s.pod.name", "host.name"
_POD_SUFFIXES = re.compile("-[bcdfghj-np-tv-xz24-9]{8,10}-[bcdfghj-np-tv-xz24-9]{5}$")


@dataclass(frozen=True, eq=False, slots=True)
class Instrument:
    """One metric of one scope of one resource."""

    resource: _Key
    scope: str
    scope_attributes: _Key
    name: str
    unit: str
    kind: str


instrument_of = lru_cache(REMEMBERED_SERIES)(Instrument)


@lru_cache(REMEMBERED_SERIES)
def identity_of(instrument: Instrument, attributes: _Key) -> Identity:
    """The series of an instrument's points that have these attributes."""
    lasting, sender = _resource(instrument.resource)
    tags = attributes_of(attributes)
    for owner, more in (
        ("scope", attributes_of(instrument.scope_attributes)),
        ("resource", lasting),
    ):
        tags |= {f"{owner}.{name}" if name in tags else name: text for name, text in more.items()}
    names = {"metric": instrument.name, "unit": instrument.unit, "scope": instrument.scope}
    return Identity.of(names, tags, f"{instrument.kind} {sender}")


@lru_cache(maxsize=1_024)
def _resource(key: _Key) -> tuple[dict[str, str], str]:
    """A resource's attributes that outlast a deploy, and a text of them all."""
    attributes = attributes_of(key)
    lasting = {
        name: _POD_SUFFIXES.sub("", text) if name in _POD_NAMES else text
        for name, text in attributes.items()
        if not (_PASSING.fullmatch(name) or (name == _INSTANCE and _UUID.fullmatch(text)))
    }
    return lasting, ascii(sorted(attributes.items()))
