"""Where incidents are sent. Any part of a URL may be a secret, so no message names one."""

import logging
import socket
import ssl
import threading
import time
from base64 import b64encode
from collections.abc import Callable
from contextlib import closing, suppress
from email.utils import parsedate_to_datetime
from functools import partial
from http import HTTPStatus
from http.client import (
    HTTP_PORT,
    HTTPS_PORT,
    HTTPConnection,
    HTTPException,
    HTTPSConnection,
    InvalidURL,
)
from string import punctuation
from typing import ClassVar, NamedTuple, Protocol
from urllib.parse import quote, unquote_to_bytes, urlsplit

import msgspec

from sdcor_stream.errors import UsageError
from sdcor_stream.incidents.incident import Incident, Severity
from sdcor_stream.observe.metrics import DestinationKind

log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 10.0
# How Go's servers and nginx answer plain HTTP on a TLS port, with a status of 400.
_TLS_PORT_ANSWERS = b"HTTP request to an HTTPS server", b"HTTP request was sent to HTTPS port"
_READ_BYTES = 512
_SLACK_HOST = "hooks.slack.com"
_TEAMS_HOSTS = ".webhook.office.com", ".logic.azure.com", ".api.powerplatform.com"


class NoAnswerError(Exception):
    """The request did not reach what it was meant for. The text is fit to show."""


class Answer(NamedTuple):
    """A status, and the seconds that the server asks us to wait before we try again."""

    status: int
    retry_after: float = 0.0


class Endpoint:
    """A URL to POST JSON to, with no redirect or proxy: a secret goes to its host alone."""

    def __init__(self, url: str, flag: str, route: str = "") -> None:
        """`route` is added to the URL's path, unless it is there."""
        try:
            parts = urlsplit(url.strip())
            host = (parts.hostname or "").encode("idna").decode()
            self._connection: Callable[..., HTTPConnection]
            if parts.scheme == "https":
                port, context = parts.port or HTTPS_PORT, ssl.create_default_context()
                self._connection = partial(HTTPSConnection, host, port, context=context)
            else:
                self._connection = partial(HTTPConnection, host, parts.port or HTTP_PORT)
            self._connection()
            path = parts.path.rstrip("/").removesuffix(route) + route if route else parts.path
            query = f"?{parts.query}" if parts.query else ""
            self._target = quote((path or "/") + query, safe=punctuation)
            login = unquote_to_bytes(f"{parts.username}:{parts.password or ''}")
            is_valid = bool(host) and parts.scheme in ("http", "https")
        except (ValueError, InvalidURL):
            is_valid = False
        if not is_valid:
            raise UsageError(
                f"{flag} is not a URL such as https://host:port/path. In a password, write "
                "/ ? # and @ as %2F %3F %23 and %40."
            )
        self.host = host
        self._headers = {"Content-Type": "application/json", "User-Agent": "sdcor-stream"}
        if parts.username is not None:
            self._headers["Authorization"] = f"Basic {b64encode(login).decode()}"

    def post(self, body: bytes) -> Answer:
        """POST the body."""
        is_late = threading.Event()
        try:
            with closing(self._connection(timeout=_TIMEOUT_SECONDS)) as connection:
                connection.connect()
                # The socket's time-out is for each read, and a server may trickle its answer.
                timer = threading.Timer(_TIMEOUT_SECONDS, _cut, (connection.sock, is_late))
                timer.daemon = True
                timer.start()
                try:
                    connection.request("POST", self._target, body, self._headers)
                    with connection.getresponse() as answer:
                        status, wait = answer.status, answer.getheader("Retry-After", "")
                        text = answer.read(_READ_BYTES) if status == HTTPStatus.BAD_REQUEST else b""
                finally:
                    timer.cancel()
            if is_late.is_set():
                raise TimeoutError
        except (OSError, HTTPException, ValueError) as error:
            raise NoAnswerError(_explain(TimeoutError() if is_late.is_set() else error)) from None
        if any(words in text for words in _TLS_PORT_ANSWERS):
            raise NoAnswerError("it speaks TLS, so its URL should begin with https://")
        return Answer(status, _seconds_until(wait))


def _seconds_until(retry_after: str) -> float:
    """The header has seconds or a date (RFC 9110, 10.2.3). Anything else asks for no wait."""
    try:
        if retry_after.strip().isdecimal():
            return float(retry_after)
        return max(parsedate_to_datetime(retry_after).timestamp() - time.time(), 0)
    except (ValueError, OverflowError):
        return 0


def _cut(connected: socket.socket, is_late: threading.Event) -> None:
    is_late.set()
    with suppress(OSError):
        # Beneath any TLS, whose state belongs to the thread that is reading.
        socket.socket.shutdown(connected, socket.SHUT_RDWR)


def _explain(error: Exception) -> str:
    """Describe an error in our words, as the library's may quote the host or the answer."""
    if isinstance(error, TimeoutError):
        return f"no answer within {_TIMEOUT_SECONDS:g} seconds"
    if isinstance(error, ssl.SSLCertVerificationError):
        return "its certificate is not trusted, or is for another host (see SSL_CERT_FILE)"
    if isinstance(error, ssl.SSLError):
        return "the TLS handshake failed"
    if isinstance(error, OSError):
        return (error.strerror or "the connection was closed").lower()
    return "its answer is not HTTP"


class Post(Protocol):
    """Sends a request, and retries until it is taken or refused for good."""

    def __call__(self, body: Callable[[], bytes], news: list[Incident]) -> None:
        """`body` is made anew for each try. `news` are the pages and closings that it tells."""


class Destination:
    """A receiver of incidents. One thread uses it, and may wait as long as it likes."""

    kind: ClassVar[DestinationKind]
    batch_size: ClassVar[int]

    def __init__(self, endpoint: Endpoint, least: Severity, title: str) -> None:
        """It is paged from the severity `least` up, and `title` names it in messages."""
        self.endpoint, self.least, self.title = endpoint, least, title
        self.name: str = self.kind
        """What its cursor is stored under."""

    def deliver(self, changes: list[Incident], post: Post) -> None:
        """Tell up to `batch_size` pages and closings. Each incident's stay in order."""
        raise NotImplementedError

    def note_open(self, still_open: list[Incident]) -> None:
        """Take the list of the incidents that are still open, with their present totals."""

    def remind(self, post: Post) -> None:
        """Send the open incidents again, if the receiver would otherwise forget them."""


class Webhook(Destination):
    """One POST of the incident for each page and each closing."""

    kind, batch_size = "webhook", 1

    def __init__(self, url: str, least: Severity) -> None:
        super().__init__(Endpoint(url, "--webhook"), least, "the webhook")
        if self.endpoint.host == _SLACK_HOST:
            log.warning("Slack refuses what --webhook sends. Give its URL as --slack.")
        elif self.endpoint.host.endswith(_TEAMS_HOSTS):
            log.warning(
                "If --webhook is a Teams workflow, it will take each incident and show nothing. "
                "Send to Teams through Alertmanager."
            )

    def deliver(self, changes: list[Incident], post: Post) -> None:
        [incident] = changes
        post(lambda: msgspec.json.encode(incident), changes)
