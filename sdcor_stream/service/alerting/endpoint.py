"""Where incidents are sent. Any part of a URL may be a secret, so no message names one."""

import socket
import ssl
import threading
from base64 import b64encode
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from http.client import (
    HTTP_PORT,
    HTTPS_PORT,
    HTTPConnection,
    HTTPException,
    HTTPSConnection,
    InvalidURL,
)
from string import punctuation
from typing import ClassVar, Protocol
from urllib.parse import quote, unquote_to_bytes, urlsplit

import msgspec

from sdcor_stream.errors import UsageError
from sdcor_stream.incidents.incident import Incident
from sdcor_stream.observe.metrics import DestinationKind

_TIMEOUT_SECONDS = 10.0


class NoAnswerError(Exception):
    """The request brought no status. The text is fit to show."""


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
        self._headers = {"Content-Type": "application/json", "User-Agent": "sdcor-stream"}
        if parts.username is not None:
            self._headers["Authorization"] = f"Basic {b64encode(login).decode()}"

    def post(self, body: bytes) -> int:
        """POST the body, and return the answer's status."""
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
                        status = answer.status
                finally:
                    timer.cancel()
            if is_late.is_set():
                raise TimeoutError
        except (OSError, HTTPException, ValueError) as error:
            raise NoAnswerError(_explain(TimeoutError() if is_late.is_set() else error)) from None
        return status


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
        """`body` is made anew for each try. `news` are the openings and closings that it tells."""


class Destination:
    """A receiver of incidents. One thread uses it, and may wait as long as it likes."""

    kind: ClassVar[DestinationKind]
    title: ClassVar[str]
    batch_size: ClassVar[int]
    endpoint: Endpoint

    def deliver(self, changes: list[Incident], post: Post) -> None:
        """Tell up to `batch_size` openings and closings. Each incident's stay in order."""
        raise NotImplementedError

    def note_open(self, still_open: list[Incident]) -> None:
        """Take the list of the incidents that are still open, with their present totals."""

    def remind(self, post: Post) -> None:
        """Send the open incidents again, if the receiver would otherwise forget them."""


class Webhook(Destination):
    """One POST of the incident for each opening and closing."""

    kind, title, batch_size = "webhook", "the webhook", 1

    def __init__(self, url: str) -> None:
        self.endpoint = Endpoint(url, "--webhook")

    def deliver(self, changes: list[Incident], post: Post) -> None:
        [incident] = changes
        post(lambda: msgspec.json.encode(incident), changes)
