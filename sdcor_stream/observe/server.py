"""/metrics, /healthz and /readyz."""

import logging
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import ThreadingHTTPServer
from threading import Thread

from prometheus_client import MetricsHandler

from sdcor_stream.errors import UsageError
from sdcor_stream.observe.observer import Observer

log = logging.getLogger(__name__)


@contextmanager
def serve(address: str, observer: Observer) -> Iterator[None]:
    """Answer on HOST:PORT for as long as the block runs."""
    host, colon, port = address.rpartition(":")
    if not (colon and port.isascii() and port.isdigit() and int(port) < 2**16):
        raise UsageError(f"--listen {address} is not HOST:PORT, such as 127.0.0.1:9464, or off.")
    checks = {"/healthz": observer.is_alive, "/readyz": observer.is_ready}

    class Handler(MetricsHandler):
        registry = observer.metrics.registry
        timeout = 10

        def do_GET(self) -> None:  # noqa: N802
            route = self.path.partition("?")[0]
            if route == "/metrics":
                return super().do_GET()
            status = HTTPStatus.NOT_FOUND
            if route in checks:
                status = HTTPStatus.OK if checks[route]() else HTTPStatus.SERVICE_UNAVAILABLE
            self.send_response(status)
            self.send_header("Content-Type", "text/plain")
            self.end_headers()
            self.wfile.write(f"{status.phrase}\n".encode())
            return None

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, *_: object) -> None:
            log.debug("An HTTP request failed.", exc_info=True)

    try:
        server = Server((host.strip("[]"), int(port)), Handler)
    except OSError as error:
        raise UsageError(
            f"Cannot listen on {address}: {error.strerror}. Give another --listen, or --listen off."
        ) from None
    Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
    log.info("Serving /metrics, /healthz and /readyz on %s:%d.", host, server.server_port)
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
