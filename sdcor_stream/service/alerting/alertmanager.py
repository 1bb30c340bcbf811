"""Incidents as alerts, by the rules of Alertmanager's API v2."""

import math
import re
import time
from collections import Counter
from functools import partial
from hashlib import sha256

import msgspec

from sdcor_stream.incidents.incident import Incident
from sdcor_stream.observe.words import (
    describe_incident,
    describe_place,
    describe_reasons,
    describe_time,
)
from sdcor_stream.service.alerting.endpoint import Destination, Endpoint, Post

_ALERTS_IN_A_POST = 200
# Alertmanager forgets its alerts when it restarts, and resolves one whose `endsAt` has passed.
_RESEND_SECONDS, _LIFE_SECONDS = 30.0, 900
# It notifies at once of a new group whose alert began more than `group_wait` ago, 30 s by default.
_LEAST_AGE_SECONDS = 60
# An alert that is resolved before that notification leaves pages no one.
_LEAST_FIRING_SECONDS = 2.0


class Alertmanager(Destination):
    """Sends alerts. Their labels are their identity, so all that can change is an annotation."""

    kind, title, batch_size = "alertmanager", "Alertmanager", 2_000

    def __init__(self, url: str, topic: str, *, is_live: bool) -> None:
        self.endpoint = Endpoint(url, "--alertmanager", "/api/v2/alerts")
        # The two kinds of scores can give one id, and must not resolve each other's alert.
        self._labels = {"alertname": "SdcorIncident", "topic": topic}
        self._labels |= {"live": "true"} if is_live else {}
        self._open: dict[str, Incident] = {}
        self._resent_at = -math.inf
        self._young: set[str] = set()
        self._grown_at = 0.0

    def deliver(self, changes: list[Incident], post: Post) -> None:
        opened = [incident for incident in changes if incident.status == "open"]
        closed = [incident for incident in changes if incident.status == "closed"]
        if time.monotonic() > self._grown_at:
            self._young.clear()
        if opened:
            self._send(opened, post, is_news=True)
            self._open |= {incident.id: incident for incident in opened}
            self._young.update(incident.id for incident in opened)
            self._grown_at = time.monotonic() + _LEAST_FIRING_SECONDS
        if any(incident.id in self._young for incident in closed):
            time.sleep(max(self._grown_at - time.monotonic(), 0))
            self._young.clear()
        self._send(closed, post, is_news=True)
        for incident in closed:
            self._open.pop(incident.id, None)

    def note_open(self, still_open: list[Incident]) -> None:
        self._open = {incident.id: incident for incident in still_open}

    def remind(self, post: Post) -> None:
        if self._open and time.monotonic() - self._resent_at >= _RESEND_SECONDS:
            self._send(list(self._open.values()), post, is_news=False)
            self._resent_at = time.monotonic()

    def _send(self, incidents: list[Incident], post: Post, *, is_news: bool) -> None:
        for start in range(0, len(incidents), _ALERTS_IN_A_POST):
            some = incidents[start : start + _ALERTS_IN_A_POST]
            post(partial(self._body, some), some if is_news else [])

    def _body(self, incidents: list[Incident]) -> bytes:
        return msgspec.json.encode([self._alert(incident, time.time()) for incident in incidents])

    def _alert(self, incident: Incident, now: float) -> dict[str, object]:
        latest = int((now - _LEAST_AGE_SECONDS) * 1000)
        start = min(max(incident.first.time or latest, 0), latest)
        end = now + _LIFE_SECONDS if incident.status == "open" else now
        return {
            "labels": self._labels | {"incident": incident.id} | _group_labels(incident.group),
            "annotations": {
                "summary": describe_incident(incident),
                "reasons": describe_reasons(incident.reasons),
                "peak": f"{incident.peak:g}",
                "records": str(incident.records),
                "first": describe_place(incident.first),
                "last": describe_place(incident.last),
            },
            "startsAt": describe_time(start),
            "endsAt": describe_time(int(end * 1000)),
        }


def _group_labels(group: dict[str, str]) -> dict[str, str]:
    """`motor.id` is `group_motor_id`. Beside a field `motor_id`, it gains a digest as well."""
    safe = {field: re.sub("[^A-Za-z0-9_]", "_", field) for field in group}
    uses, labels = Counter(safe.values()), {}
    for field, name in safe.items():
        clashes = name != field and uses[name] > 1
        digest = f"_{sha256(field.encode()).hexdigest()[:8]}" if clashes else ""
        labels[f"group_{name}{digest}"] = group[field]
    return labels
