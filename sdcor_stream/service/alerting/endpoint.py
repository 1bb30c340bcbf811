"""A URL to POST JSON to. Any part of it may be a secret, so no message names one."""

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
from urllib.parse import quote, unquote_to_bytes, urlsplit

from sdcor_stream.errors import UsageError

_TIMEOUT_SECONDS = 10.0


class NoAnswerError(Exception):
    """The request brought no status. The text is fit to show."""


class Endpoint:
    """It follows no redirect and uses no proxy, so a secret goes to the named host alone."""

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
        """The answer's status. Its body is not read."""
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
    """In our words, as the library's may quote the host, or what the server echoed."""
    if isinstance(error, TimeoutError):
        return f"no answer within {_TIMEOUT_SECONDS:g} seconds"
    if isinstance(error, ssl.SSLCertVerificationError):
        return "its certificate is not trusted, or is for another host (see SSL_CERT_FILE)"
    if isinstance(error, ssl.SSLError):
        return "the TLS handshake failed"
    if isinstance(error, OSError):
        return (error.strerror or "the connection was closed").lower()
    return "its answer is not HTTP"
