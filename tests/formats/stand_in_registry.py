"""The part of Schema Registry's API that a reader uses, on loopback."""

import base64
import io
import json
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import fastavro


def avro_record(name="Motor", **types):
    fields = [{"name": field, "type": kind} for field, kind in types.items()]
    return {"type": "record", "name": name, "fields": fields}


def avro_bytes(schema, record):
    stream = io.BytesIO()
    fastavro.schemaless_writer(stream, schema, record)
    return stream.getvalue()


def id_frame(number):
    return b"\x00" + number.to_bytes(4)


def guid_frame(number):
    return b"\x01" + uuid.UUID(int=number).bytes


class StandInRegistry(ThreadingHTTPServer):
    """Set `login` to demand one, and `trouble` to a (status, body) to give, or to "hang up".

    Like Confluent's, it has no route for an id past Java's, and unless `has_guids`, for a GUID.
    The paths in `deleted` are soft-deleted. Protobuf comes as descriptors only on request.
    """

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.socket = tls.wrap_socket(self.socket, server_side=True) if tls else self.socket
        self.deleted, self.has_guids = set(), True
        self.login, self.trouble, self.answers, self._count = None, None, {}, 0
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def register(self, schema, kind=None, subject="motors", references=()):
        self._count += 1
        answer = {"schema": schema if isinstance(schema, str) else json.dumps(schema)}
        answer |= {"schemaType": kind} if kind else {}
        answer["references"] = [{"name": s, "subject": s, "version": 1} for s in references]
        self.answers[f"/schemas/ids/{self._count}"] = answer
        self.answers[f"/schemas/guids/{uuid.UUID(int=self._count)}"] = answer
        version = {"subject": subject, "version": 1, "id": self._count}
        self.answers.setdefault(f"/subjects/{subject}/versions/1", answer | version)
        return self._count

    def take(self, subject, posted):
        """Register what a serializer posts, or find it again."""
        path = f"/subjects/{subject}/versions/1"
        if path not in self.answers:
            number = self.register(posted["schema"], posted.get("schemaType"), subject)
            for answer in (self.answers[path], self.answers[f"/schemas/ids/{number}"]):
                answer["references"] = posted.get("references", [])
            self.answers[path]["guid"] = str(uuid.UUID(int=number))
        return self.answers[path]

    def answer(self, path, query, authorization):
        if (
            self.login
            and authorization != "Basic " + base64.b64encode(self.login.encode()).decode()
        ):
            return 401, json.dumps({"error_code": 401, "message": "Unauthorized"})
        route, _, key = path.rpartition("/")
        if (route == "/schemas/ids" and int(key) >= 2**31) or (
            route == "/schemas/guids" and not self.has_guids
        ):
            return 404, json.dumps({"error_code": 404, "message": "HTTP 404 Not Found"})
        if path not in self.answers or (path in self.deleted and "deleted=true" not in query):
            return 404, json.dumps({"error_code": 40403, "message": "Schema not found"})
        answer = self.answers[path]
        if answer.get("schemaType") == "PROTOBUF" and "format=serialized" not in query:
            answer = answer | {"schema": 'syntax = "proto3";'}
        return 200, json.dumps(answer)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        if (trouble := self.server.trouble) == "hang up":
            return
        path, _, query = unquote(self.path).partition("?")
        self._send(
            *trouble or self.server.answer(path, query.lower(), self.headers["Authorization"])
        )

    def do_POST(self):
        posted = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        subject = unquote(self.path.partition("?")[0].split("/")[2])
        self._send(200, json.dumps(self.server.take(subject, posted)))

    def _send(self, status, body):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass
