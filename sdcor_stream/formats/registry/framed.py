"""Avro and JSON Schema records, in Schema Registry's framing."""

import io
import json
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

from sdcor_stream.errors import import_extra
from sdcor_stream.formats.fields import Fields
from sdcor_stream.formats.json.envelopes import row_fields
from sdcor_stream.formats.json.format import parse_json
from sdcor_stream.formats.source import Format, check_size
from sdcor_stream.formats.unreadable import Fault, UnreadableError

# The first byte says whether a 4-byte id or a 16-byte GUID follows.
FRAME_LENGTHS = {b"\x00": 5, b"\x01": 17}


@dataclass(frozen=True)
class Schema:
    """A registered schema. `texts` holds those that it refers to first, and itself last."""

    kind: str
    texts: tuple[str, ...]


# Finds a schema by id or GUID, waiting out any outage. None means that there is no such schema.
SchemaLookup: TypeAlias = Callable[[int | str], Schema | None]


class FramedFormat(Format):
    """Reads each record with the schema it was written with, so schemas may evolve freely."""

    def __init__(self, lookup: SchemaLookup | None) -> None:
        self._lookup = lookup
        self._readers: dict[bytes, Callable[[bytes], Any]] = {}

    def fields(self, payload: bytes) -> Fields | None:
        check_size(payload)
        length = FRAME_LENGTHS.get(payload[:1], len(payload) + 1)
        if len(payload) < length:
            raise UnreadableError(Fault.FORMAT, "not in Schema Registry's framing")
        frame = payload[:length]
        if frame not in self._readers:
            self._readers[frame] = self._reader(frame)
        return row_fields(self._readers[frame](payload[length:]))

    def _reader(self, frame: bytes) -> Callable[[bytes], Any]:
        if self._lookup is None:
            reason = "framed for Schema Registry, but no --schema-registry is given"
            raise UnreadableError(Fault.FORMAT, reason)
        key = str(uuid.UUID(bytes=frame[1:])) if frame[0] else int.from_bytes(frame[1:])
        schema = self._lookup(key)
        if schema is None:
            raise UnreadableError(Fault.FORMAT, f"the registry has no schema {key}")
        if schema.kind == "JSON":
            # The schema is not applied, so its $ref links are never fetched.
            return parse_json
        if schema.kind != "AVRO":
            reason = f"{schema.kind.capitalize()} is not supported, only Avro and JSON Schema"
            raise UnreadableError(Fault.FORMAT, reason)
        return _avro_reader(schema)


def _avro_reader(schema: Schema) -> Callable[[bytes], Any]:
    fastavro = import_extra("fastavro", "registry")
    named: dict[str, Any] = {}
    try:
        parsed = [fastavro.parse_schema(json.loads(text), named) for text in schema.texts][-1]
    except Exception as error:
        raise UnreadableError(Fault.FORMAT, f"its Avro schema is not valid ({error})") from None

    def read(body: bytes) -> Any:
        stream = io.BytesIO(body)
        # Damaged bytes raise errors of many types.
        with suppress(Exception):
            document = fastavro.schemaless_reader(stream, parsed)
            # Avro has no tags, so bytes left over may be the only sign of a wrong schema.
            if stream.tell() == len(body):
                return document
        raise UnreadableError(Fault.SYNTAX, "the bytes do not fit their Avro schema")

    return read
