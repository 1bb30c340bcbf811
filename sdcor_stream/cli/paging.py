"""The flags that say what is told, and to whom."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Group, Parameter, Token

from sdcor_stream.cli.flags import seconds_of

if TYPE_CHECKING:
    from sdcor_stream.service.alerting.endpoint import Destination

PAGING = Group.create_ordered("Paging")


def _silence(_: Any, tokens: Sequence[Token]) -> float | str:
    if (text := tokens[0].value) in ("auto", "off"):
        return text
    return seconds_of(text, "10m, or else auto or off")


Silence = Annotated[
    float | Literal["auto", "off"],
    Parameter(
        group=PAGING,
        converter=_silence,
        metavar="auto|off|DURATION",
        show_choices=False,
        help="When a quiet group is an incident. auto follows its own gaps.",
    ),
]
Pages = Annotated[
    bool,
    Parameter(
        group=PAGING,
        help="Tell again of an incident that grows worse, and once of many that begin together.",
    ),
]
_Url = Annotated[str | None, Parameter(metavar="URL")]


@Parameter(name="*", group=PAGING)
@dataclass(frozen=True, kw_only=True)
class DeliveryFlags:
    """Who is paged."""

    alertmanager: Annotated[str | None, Parameter(metavar="URL,...")] = None
    """Alertmanager's address, or that of each member of a cluster. Each page is an alert."""
    webhook: _Url = None
    """Where to POST each page and closing. Give a URL with a secret as SDCOR_WEBHOOK."""
    slack: _Url = None
    """A Slack incoming webhook. Its URL is a secret, so give it as SDCOR_SLACK."""
    severity: Literal["warning", "critical"] = "warning"
    """The least severity that pages. The incidents topic has them all."""

    def destinations(self, topic: str, *, is_live: bool = False) -> list["Destination"]:
        """Those that the flags name, for the incidents of this input topic."""
        from sdcor_stream.service.alerting.alertmanager import Alertmanager
        from sdcor_stream.service.alerting.endpoint import Destination, Webhook
        from sdcor_stream.service.alerting.slack import Slack

        least, found = self.severity, list[Destination]()
        if self.webhook:
            found.append(Webhook(self.webhook, least))
        if self.slack:
            found.append(Slack(self.slack, least, topic))
        # A password may hold a comma.
        members = re.split(r",\s*(?=\w+://)", self.alertmanager) if self.alertmanager else []
        for number, url in enumerate(members, 1):
            found.append(Alertmanager(url, least, topic, is_live=is_live, number=number))
        return found


NO_DELIVERY = DeliveryFlags()
