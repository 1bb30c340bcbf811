"""Incidents as messages to a Slack incoming webhook."""

import html

import msgspec

from sdcor_stream.incidents.incident import Incident, Severity
from sdcor_stream.observe.incident_words import describe_values, summarise
from sdcor_stream.service.alerting.endpoint import Destination, Endpoint, Post

_LONGEST_LINE = 1_000
# With these, and with & < > escaped, users' text makes no mention, markup or preview.
_PLAIN = {"mrkdwn": False, "parse": "none", "unfurl_links": False, "unfurl_media": False}


class Slack(Destination):
    """One message for each page and each closing."""

    kind, batch_size = "slack", 1

    def __init__(self, url: str, least: Severity, topic: str) -> None:
        super().__init__(Endpoint(url, "--slack"), least, "Slack")
        self._topic = topic

    def deliver(self, changes: list[Incident], post: Post) -> None:
        [incident] = changes
        state = incident.severity.capitalize() if incident.status == "open" else "Resolved"
        about = f"Topic {self._topic}, incident {incident.id}"
        lines = [
            f"{state}: {summarise(incident)}",
            ", ".join(filter(None, [about, describe_values(incident.fields)])),
            incident.url,
        ]
        text = "\n".join(html.escape(line[:_LONGEST_LINE], quote=False) for line in lines if line)
        post(lambda: msgspec.json.encode({"text": text, **_PLAIN}), changes)
