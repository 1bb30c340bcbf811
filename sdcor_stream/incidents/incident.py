"""An incident, in the one form that files, topics, `watch` and webhooks share."""

import hashlib
from collections.abc import Iterable
from typing import Literal

import msgspec

from sdcor_stream.features.context import group_of
from sdcor_stream.results.reason import Reason

_ID_DIGITS = 12

_SHOWN = 8


class Place(msgspec.Struct, omit_defaults=True, frozen=True, gc=False):
    """A record of a topic, or a row of a file. Without --time, a topic's has Kafka's timestamp."""

    partition: int | None = None
    offset: int | None = None
    row: int | None = None
    time: int | None = None


class Burst(msgspec.Struct, array_like=True):
    """Some of a group's outliers. `peak` is the highest score / threshold, and has the reasons."""

    records: int
    peak: float
    first: Place
    last: Place
    reasons: list[Reason]

    def then(self, later: "Burst") -> "Burst":
        """This burst joined with one that began later."""
        top = later if later.peak > self.peak else self
        is_elsewhere = later.last.partition != self.last.partition
        ends_sooner = is_elsewhere and (later.last.time or 0) < (self.last.time or 0)
        last = self.last if ends_sooner else later.last
        return Burst(self.records + later.records, top.peak, self.first, last, top.reasons)


class Incident(msgspec.Struct):
    """What a person is told. `records` counts its outliers."""

    id: str
    status: Literal["open", "closed"]
    group: dict[str, str]
    records: int
    peak: float
    first: Place
    last: Place
    reasons: list[Reason]

    @classmethod
    def of(cls, name: str, burst: Burst, *, is_open: bool) -> "Incident":
        """A burst's incident, whose id follows from the group's name and the first record."""
        digest = hashlib.sha256(msgspec.json.encode((name, burst.first))).hexdigest()
        return cls(
            digest[:_ID_DIGITS],
            "open" if is_open else "closed",
            group_of(name),
            burst.records,
            float(f"{burst.peak:.4g}"),
            burst.first,
            burst.last,
            burst.reasons,
        )


def top_incidents(incidents: Iterable[Incident]) -> list[Incident]:
    """The few with the highest peaks, the highest first."""
    return sorted(incidents, key=lambda incident: -incident.peak)[:_SHOWN]
