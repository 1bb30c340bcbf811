"""Where the web view listens, and its life beside the monitor's."""

import ipaddress
import logging
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from urllib.parse import urlsplit

from sdcor_stream.errors import UsageError
from sdcor_stream.kafka.session import Session
from sdcor_stream.observe.observer import Observer
from sdcor_stream.service.monitoring.status import MonitorStatus
from sdcor_stream.service.topic.names import Names

log = logging.getLogger(__name__)

_LEAST_TOKEN = 16


class WebView(NamedTuple):
    """What a monitor needs of its web view."""

    url: str | None
    show: Callable[[MonitorStatus], object] | None = None

    @property
    def url_of(self) -> Callable[[str], str] | None:
        """Gives an incident's address from its id, if there is one to give."""
        return (lambda id_: f"{self.url}/incidents/{id_}") if self.url else None


@dataclass(frozen=True)
class Site:
    """--web, --web-url and the token. With no `address`, nothing is served."""

    address: tuple[str, int] | None
    url: str | None = None
    token: str | None = field(default=None, repr=False)

    @classmethod
    def of(cls, address: str, url: str | None, token: str | None) -> "Site":
        """Check what the user gave."""
        url = _checked_url(url) if url else None
        if address == "off":
            return cls(None, url)
        host, colon, port = address.rpartition(":")
        if not (colon and port.isascii() and port.isdigit() and int(port) < 2**16):
            raise UsageError(f"--web {address} is not HOST:PORT, such as 127.0.0.1:8080, or off.")
        host = host.strip("[]") or "0.0.0.0"
        if token is not None and len(token := token.strip()) < _LEAST_TOKEN:
            raise UsageError(
                f"The web view's token needs {_LEAST_TOKEN} characters or more. "
                "Make one with: openssl rand -hex 16"
            )
        if not (token or is_loopback(host)):
            raise UsageError(
                f"--web {address} can be reached from other machines, so it needs a token. "
                "Set SDCOR_WEB_TOKEN, or give --web-token-file."
            )
        return cls((host, int(port)), url, token)

    @contextmanager
    def serving(self, session: Session, names: Names, observer: Observer) -> Iterator[WebView]:
        """Serve for as long as the block runs. If the port cannot be had, only warn."""
        if not (listener := self._listen()):
            yield WebView(self.url)
            return
        # Only a monitor that serves pays for these in memory.
        from sdcor_stream.service.web.answers import Answers
        from sdcor_stream.service.web.app import make_app, running
        from sdcor_stream.service.web.reports import Reports

        site = replace(self, url=self.url or _url_of(listener))
        reports = Reports(names.input, observer)
        app = make_app(site, reports, Answers.on_topic(reports, session, names))
        with listener, running(app, listener, site.path):
            log.info("The web view is at %s/", site.url)
            yield WebView(site.url, reports.show)

    @property
    def path(self) -> str:
        """The path under which people reach it. At the root it is empty."""
        return urlsplit(self.url or "").path

    def _listen(self) -> socket.socket | None:
        if not self.address:
            return None
        family = socket.AF_INET6 if ":" in self.address[0] else socket.AF_INET
        try:
            return socket.create_server(self.address, family=family)
        except OSError as error:
            log.warning(
                "There is no web view, as %s:%d cannot be had: %s. Paging goes on. "
                "Give another --web, or --web off.",
                *self.address,
                error.strerror,
            )
            return None


def is_loopback(host: str) -> bool:
    """Whether a name or an address can only mean this machine."""
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _checked_url(url: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(url)
        is_plain = not (parts.query or parts.fragment or parts.username or parts.port == 0)
        if parts.scheme in ("http", "https") and parts.hostname and is_plain:
            return url.rstrip("/")
    raise UsageError("Write --web-url as an address with no query, such as https://ops.example/x.")


def _url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        host = socket.gethostname()
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
