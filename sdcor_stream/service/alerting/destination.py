"""What a courier asks of a destination, and the simplest one."""

from collections.abc import Callable
from typing import ClassVar, Protocol

import msgspec

from sdcor_stream.incidents.incident import Incident
from sdcor_stream.observe.metrics import DestinationKind
from sdcor_stream.service.alerting.endpoint import Endpoint


class Post(Protocol):
    """Returns once a request is taken, or refused for good."""

    def __call__(self, body: Callable[[], bytes], news: list[Incident]) -> None:
        """`body` is made anew for each try. `news` are the openings and closings that it tells."""


class Destination:
    """It is used by one thread, which may wait as long as it likes."""

    kind: ClassVar[DestinationKind]
    title: ClassVar[str]
    batch_size: ClassVar[int]
    endpoint: Endpoint

    def deliver(self, changes: list[Incident], post: Post) -> None:
        """Tell up to `batch_size` openings and closings. Each incident's stay in order."""
        raise NotImplementedError

    def note_open(self, still_open: list[Incident]) -> None:
        """Hear which incidents are open after all that was delivered, with their totals."""

    def remind(self, post: Post) -> None:
        """Say again what would otherwise be forgotten, if that is due."""


class Webhook(Destination):
    """One POST of the incident for each opening and closing."""

    kind, title, batch_size = "webhook", "the webhook", 1

    def __init__(self, url: str) -> None:
        self.endpoint = Endpoint(url, "--webhook")

    def deliver(self, changes: list[Incident], post: Post) -> None:
        [incident] = changes
        post(lambda: msgspec.json.encode(incident), changes)
