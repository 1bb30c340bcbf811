"""Avro, Protobuf and JSON Schema records, in Schema Registry's framing."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

from sdcor_stream.formats.fields import Fields
from sdcor_stream.formats.json.envelopes import row_fields
from sdcor_stream.formats.json.parsing import parse_json
from sdcor_stream.formats.registry.avro import avro_reader
from sdcor_stream.formats.registry.protobuf import ProtobufReader
from sdcor_stream.formats.source import Format, check_size
from sdcor_stream.formats.unreadable import Fault, UnreadableError, binary_error, quoted

# The first byte says whether a 4-byte id or a 16-byte GUID follows.
FRAME_LENGTHS = {b"\x00": 5, b"\x01": 17}


@dataclass(frozen=True)
class Schema:
    """A registered schema. `texts` holds those that it refers to first, and itself last."""

    kind: str
    texts: tuple[str, ...]
    names: tuple[str, ...] = ()
    """The import name of each referenced schema."""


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
            raise binary_error(payload, "not in Schema Registry's framing")
        frame = payload[:length]
        if frame not in self._readers:
            self._readers[frame] = self._reader(frame, payload)
        return row_fields(self._readers[frame](payload[length:]))

    def _reader(self, frame: bytes, payload: bytes) -> Callable[[bytes], Any]:
        if self._lookup is None:
            reason = "framed for Schema Registry, but no --schema-registry is given"
            raise binary_error(payload, reason)
        key = str(uuid.UUID(bytes=frame[1:])) if frame[0] else int.from_bytes(frame[1:])
        schema = self._lookup(key)
        if schema is None:
            raise binary_error(payload, f"the registry has no schema {key}")
        if schema.kind == "JSON":
            # The schema is not applied, so its $ref links are never fetched.
            return parse_json
        if schema.kind == "PROTOBUF":
            *imported, text = schema.texts
            return ProtobufReader(text, dict(zip(schema.names, imported, strict=True)))
        if schema.kind != "AVRO":
            reason = f"its schema is {quoted(schema.kind)}, not Avro, Protobuf or JSON Schema"
            raise UnreadableError(Fault.FORMAT, reason)
        return avro_reader(schema.texts)
