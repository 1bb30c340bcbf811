"""Incidents as alerts, by the rules of Alertmanager's API v2."""

import math
import re
import time
from collections import Counter
from functools import partial
from hashlib import sha256
from typing import NamedTuple

import msgspec

from sdcor_stream.incidents.incident import Incident, Severity
from sdcor_stream.observe.incident_words import describe_place, summarise
from sdcor_stream.observe.words import describe_reasons, describe_time
from sdcor_stream.service.alerting.endpoint import Destination, Endpoint, Post

_INCIDENTS_IN_A_POST = 200
# Alertmanager forgets its alerts when it restarts, and resolves one whose `endsAt` has passed.
_RESEND_SECONDS, _LIFE_SECONDS = 30.0, 900
# So a resolved alert is sent again too, for this long, or a restart would lose that notice.
_RESOLVED_SECONDS = 300
# It notifies at once of a new group whose alert began more than `group_wait` ago, 30 s by default.
_LEAST_AGE_SECONDS = 60
# An end that is still to come by its clock resolves nothing, and our clock may be ahead.
_END_AGE_SECONDS = 30
# An alert that is resolved before that notification leaves pages no one.
_LEAST_FIRING_SECONDS = 2.0


class _Ended(NamedTuple):
    """A message that resolved alerts, and when it was first sent."""

    incident: Incident
    at: float


class Alertmanager(Destination):
    """Sends alerts. Labels are their identity, so each page is one, and resolves those before."""

    kind, batch_size = "alertmanager", 2_000

    def __init__(
        self, url: str, least: Severity, topic: str, *, is_live: bool, number: int = 1
    ) -> None:
        """`number` counts the members of a cluster, from 1."""
        suffix = f" {number}" if number > 1 else ""
        endpoint = Endpoint(url, "--alertmanager", "/api/v2/alerts")
        super().__init__(endpoint, least, f"Alertmanager{suffix}")
        self.name += suffix
        # The two kinds of scores can give one id, and must not resolve each other's alert.
        self._labels = {"alertname": "SdcorIncident", "topic": topic}
        self._labels |= {"live": "true"} if is_live else {}
        self._open: dict[str, Incident] = {}
        self._ended: dict[str, _Ended] = {}
        self._resent_at = -math.inf
        self._young: set[str] = set()
        self._grown_at = 0.0

    def deliver(self, changes: list[Incident], post: Post) -> None:
        opened = [incident for incident in changes if incident.status == "open"]
        closed = [incident for incident in changes if incident.status == "closed"]
        if time.monotonic() > self._grown_at:
            self._young.clear()
        if opened:
            self._tell(opened, post)
            self._open |= {incident.id: incident for incident in opened}
            self._young.update(incident.id for incident in opened)
            self._grown_at = time.monotonic() + _LEAST_FIRING_SECONDS
        if any(incident.id in self._young for incident in closed):
            time.sleep(max(self._grown_at - time.monotonic(), 0))
            self._young.clear()
        self._tell(closed, post)
        for incident in closed:
            self._open.pop(incident.id, None)

    def note_open(self, still_open: list[Incident]) -> None:
        self._open = {
            each.id: each for each in still_open if each.sent_pages(self.least) and not each.muted
        }

    def remind(self, post: Post) -> None:
        if (self._open or self._ended) and time.monotonic() - self._resent_at >= _RESEND_SECONDS:
            since = time.time() - _RESOLVED_SECONDS
            self._ended = {id_: ended for id_, ended in self._ended.items() if ended.at > since}
            latest = {id_: ended.incident for id_, ended in self._ended.items()} | self._open
            for some in _in_posts(list(latest.values())):
                post(partial(self._body, some), [])
            self._resent_at = time.monotonic()

    def _tell(self, changes: list[Incident], post: Post) -> None:
        for some in _in_posts(changes):
            # Of two messages on one incident the later says it all, and Alertmanager might merge
            # them in either order.
            latest = {incident.id: incident for incident in some}
            for incident in latest.values():
                if incident.status == "closed" or len(incident.sent_pages(self.least)) > 1:
                    self._ended[incident.id] = _Ended(incident, time.time())
            post(partial(self._body, list(latest.values())), some)

    def _body(self, incidents: list[Incident]) -> bytes:
        now = time.time()
        return msgspec.json.encode([a for each in incidents for a in self._alerts(each, now)])

    def _alerts(self, incident: Incident, now: float) -> list[dict[str, object]]:
        """The alert that fires, if the incident is open, and those that were lately resolved."""
        numbers = [n for n, page in enumerate(incident.pages, 1) if page.is_sent(self.least)]
        firing = [numbers.pop()] if incident.status == "open" else []
        ended = self._ended.get(incident.id)
        resolved = [self._alert(incident, n, ended.at, -_END_AGE_SECONDS) for n in numbers if ended]
        return resolved + [self._alert(incident, n, now, _LIFE_SECONDS) for n in firing]

    def _alert(self, incident: Incident, number: int, now: float, life: float) -> dict[str, object]:
        """The alert for the page of this number, which ends `life` seconds from `now`."""
        page, latest = incident.pages[number - 1], int((now - _LEAST_AGE_SECONDS) * 1000)
        start = min(max((page if number > 1 else incident.first).time or latest, 0), latest)
        labels = self._labels | {"incident": incident.id} | _labels_of("group", incident.group)
        # An alert that an earlier release raised keeps the labels that it has.
        if page.severity:
            labels |= {"severity": page.severity, "kind": incident.kind, "page": str(number)}
            labels |= {"field": page.reason.feature} if page.reason else {}
            labels |= _labels_of("kept", incident.fields)
        as_then = msgspec.structs.replace(incident, pages=incident.pages[:number])
        annotations = {
            "summary": summarise(as_then),
            "reasons": describe_reasons(incident.reasons),
            "peak": f"{incident.peak:g}",
            "records": str(incident.records),
            "first": describe_place(incident.first),
            "last": describe_place(incident.last),
        }
        return {
            "labels": labels,
            "annotations": annotations,
            "startsAt": describe_time(start),
            "endsAt": describe_time(int((now + life) * 1000)),
        } | ({"generatorURL": incident.url} if incident.url else {})


def _in_posts(incidents: list[Incident]) -> list[list[Incident]]:
    starts = range(0, len(incidents), _INCIDENTS_IN_A_POST)
    return [incidents[start : start + _INCIDENTS_IN_A_POST] for start in starts]


def _labels_of(prefix: str, values: dict[str, str]) -> dict[str, str]:
    """`motor.id` is `group_motor_id`. Beside a field `motor_id`, it gains a digest as well."""
    safe = {field: re.sub("[^A-Za-z0-9_]", "_", field) for field in values}
    uses, labels = Counter(safe.values()), {}
    for field, name in safe.items():
        clashes = name != field and uses[name] > 1
        digest = f"_{sha256(field.encode()).hexdigest()[:8]}" if clashes else ""
        labels[f"{prefix}_{name}{digest}"] = values[field]
    return labels
