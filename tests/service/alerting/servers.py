"""A webhook that misbehaves on demand, and a real Alertmanager. Both are on loopback."""

import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import yaml

from tests.deploy.files import DEPLOY, load
from tests.observe.scraping import get
from tests.support.commands import wait_until
from tools.local_kafka import free_port


class Hook:
    """`answer` is a status, "hang", "trickle", or a function from the body to one of these.

    `headers` go with a status.
    """

    def __init__(self, tls=None):
        self.answer, self.taken, self.requests = 200, [], []
        self.headers = {}
        hook, self._closing = self, threading.Event()

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                answer = hook.answer(body) if callable(hook.answer) else hook.answer
                hook.requests.append((self.path, self.headers["Authorization"]))
                with suppress(OSError):
                    hook._respond(self, answer, body)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.address = f"127.0.0.1:{self._server.server_port}"
        self.url = f"http{'s' if tls else ''}://{self.address}/hook"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def _respond(self, handler, answer, body):
        if answer == "hang":
            self._closing.wait()
        elif answer == "trickle":
            handler.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
            while not self._closing.wait(0.05):
                handler.wfile.write(b"z")
        else:
            if answer == 200:
                self.taken.append(body)
            handler.send_response(answer)
            for name, value in ({"Location": f"{self.url}/elsewhere"} | self.headers).items():
                handler.send_header(name, value)
            handler.end_headers()

    def wait_for(self, count):
        wait_until(lambda: len(self.taken) >= count, lambda: f"{count} of {self.taken}")
        return self.taken

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()


class Alertmanager:
    """With the deployment's settings, and `receiver` as its channel."""

    def __init__(self, services, folder, receiver=None, flags=("--cluster.listen-address=",)):
        config = load(DEPLOY / "alertmanager/alertmanager.yml")
        if receiver:
            config["receivers"][0]["webhook_configs"] = [{"url": receiver.url}]
        (folder / "alertmanager.yml").write_text(yaml.safe_dump(config))
        self._services, self._folder, self._flags = services, folder, flags
        self.address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{self.address}"
        self.start()

    def start(self):
        self.service = self._services.start(
            f"--config.file={self._folder}/alertmanager.yml",
            f"--storage.path={self._folder}/alertmanager",
            f"--web.listen-address={self.address}",
            *self._flags,
            program=["prometheus-alertmanager"],
        )
        wait_until(lambda: get(self.address, "/-/ready")[0] == 200, lambda: self.service.log)

    def status(self):
        return json.loads(get(self.address, "/api/v2/status")[1])

    def firing(self):
        return json.loads(get(self.address, "/api/v2/alerts")[1])

    def wait_for(self, count):
        """Until exactly so many fire."""
        wait_until(lambda: len(self.firing()) == count, lambda: f"{count} of {self.firing()}")
        return self.firing()
