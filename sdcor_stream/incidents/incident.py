"""An incident, in the one form that files, topics, `watch` and webhooks share."""

import hashlib
from collections.abc import Iterable
from typing import Literal, TypeAlias

import msgspec

from sdcor_stream.results.reason import Reason

Kind: TypeAlias = Literal["outlier", "silence", "fleet"]
Severity: TypeAlias = Literal["warning", "critical"]

_ID_DIGITS = 12
_SHOWN = 8


class Place(msgspec.Struct, omit_defaults=True, frozen=True, gc=False):
    """A record of a topic, or a row of a file. Without --time, a topic's has Kafka's timestamp."""

    partition: int | None = None
    offset: int | None = None
    row: int | None = None
    time: int | None = None


class Page(Place, frozen=True):
    """A place at which an incident opened or was told again, and what it was then."""

    severity: Severity | None = None
    """None in a page from before there were severities."""
    reason: Reason | None = None
    """What led to this page."""
    held: bool = False
    """Whether nobody was paged: it was muted, a fleet incident spoke, or --pages was not given."""

    def is_sent(self, least: Severity = "warning") -> bool:
        """Whether it reaches someone who is paged from this severity up."""
        return not self.held and least in ("warning", self.severity)


class Incident(msgspec.Struct):
    """What a person is told. `records` counts its outliers, and `reasons` are its peak's."""

    id: str
    status: Literal["open", "closed"]
    group: dict[str, str]
    records: int
    peak: float
    first: Place
    last: Place
    reasons: list[Reason]
    kind: Kind = "outlier"
    severity: Severity = "warning"
    first_reasons: list[Reason] = []
    pages: list[Page] = msgspec.field(default_factory=lambda: [Page()])
    part_of: str | None = None
    muted: str | None = None
    members: int | None = None
    fields: dict[str, str] = {}
    """What --keep copied from the record at which it opened."""
    url: str | None = None

    @property
    def is_opening(self) -> bool:
        """Whether this is the first that is told of it."""
        return self.status == "open" and len(self.pages) == 1

    @property
    def is_silence(self) -> bool:
        """Whether it is about silence: a group's, the topic's, or that of a fleet's members."""
        return not (self.records or self.first_reasons)

    def sent_pages(self, least: Severity = "warning") -> list[Page]:
        """The pages that reach someone who is paged from this severity up."""
        return [page for page in self.pages if page.is_sent(least)]

    def is_news(self, least: Severity = "warning") -> bool:
        """Whether such a person gets this message: a page, or the end of what paged them."""
        if self.status == "open":
            return self.pages[-1].is_sent(least)
        return bool(self.sent_pages(least))


def id_of(*identity: object) -> str:
    """An incident's id. That of outliers follows from the group's name and the first record."""
    return hashlib.sha256(msgspec.json.encode(identity)).hexdigest()[:_ID_DIGITS]


def top_incidents(incidents: Iterable[Incident]) -> list[Incident]:
    """The few that matter most: the critical first, and then by peak. Members are left out."""
    alone = (incident for incident in incidents if not incident.part_of)
    return sorted(alone, key=lambda each: (each.severity != "critical", -each.peak))[:_SHOWN]
