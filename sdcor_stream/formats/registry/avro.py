"""Avro records, read with the schema that they were written with."""

import io
import json
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any

from sdcor_stream.errors import import_extra
from sdcor_stream.formats.json.envelopes import (
    OUT_OF_RANGE,
    TIME_TYPES,
    VARIABLE_DECIMAL,
    scaled,
    time_text,
)
from sdcor_stream.formats.numbers import Verbatim
from sdcor_stream.formats.unreadable import Fault, UnreadableError

# fastavro has one table of logical types for the whole process, so ours get names of their own.
_OURS = "sdcor-"
_DECIMAL_RECORD = _OURS + "variable-decimal"


def avro_reader(texts: Sequence[str]) -> Callable[[bytes], Any]:
    """A reader for the last schema, which may refer to those before it."""
    fastavro = _fastavro()
    named: dict[str, Any] = {}
    try:
        *referred, schema = (_for_reading(json.loads(text), "") for text in texts)
        for each in referred:
            fastavro.parse_schema(each, named)
        # Only a record carries the types that it refers to. The bytes are the same.
        whole = {
            "type": "record",
            "name": "_SdcorWhole",
            "fields": [{"name": "it", "type": schema}],
        }
        parsed = fastavro.parse_schema(whole, named)
    except Exception as error:
        raise UnreadableError(Fault.FORMAT, f"its Avro schema is not valid ({error})") from None
    is_bytes = (schema.get("type") if isinstance(schema, dict) else schema) == "bytes"

    def read(body: bytes) -> Any:
        stream = io.BytesIO(body)
        # Damaged bytes raise errors of many types.
        with suppress(Exception):
            document = fastavro.schemaless_reader(stream, parsed)["it"]
            # Avro has no tags, so bytes left over may be the only sign of a wrong schema.
            if stream.tell() == len(body):
                return document
        # Java's serializer writes a top-level "bytes" as it is, with no length.
        if is_bytes:
            return body
        raise UnreadableError(Fault.SYNTAX, "the bytes do not fit their Avro schema")

    return read


def _for_reading(schema: Any, namespace: str) -> Any:
    """The schema with our logical types, and without defaults, which old writers never checked."""
    if isinstance(schema, list):
        return [_for_reading(branch, namespace) for branch in schema]
    if not isinstance(schema, dict):
        return schema
    schema = {key: value for key, value in schema.items() if key != "default"}
    logical = schema.pop("logicalType", None)
    if logical is None and str(schema.get("connect.name")) in TIME_TYPES:
        logical = schema["connect.name"]
    if logical == "decimal" and _is_valid_decimal(schema):
        schema["logicalType"] = logical
    elif logical:
        schema["logicalType"] = f"{_OURS}{logical}"
    if "fields" in schema:
        inner, _, name = schema["name"].rpartition(".")
        namespace = inner or schema.get("namespace", namespace)
        if VARIABLE_DECIMAL in (f"{namespace}.{name}", schema.get("connect.name")):
            schema["logicalType"] = _DECIMAL_RECORD
    for key in schema.keys() & {"type", "fields", "items", "values"}:
        schema[key] = _for_reading(schema[key], namespace)
    return schema


def _is_valid_decimal(schema: dict[str, Any]) -> bool:
    """Avro's specification has an invalid one read as its underlying type."""
    precision, scale, size = schema.get("precision"), schema.get("scale", 0), schema.get("size")
    if type(precision) is not int or type(scale) is not int:
        return False
    is_fixed = schema.get("type") == "fixed" and type(size) is int
    most = (8 * schema["size"] - 1) * math.log10(2) if is_fixed else math.inf
    return 0 < precision <= most and 0 <= scale <= precision


@cache
def _fastavro() -> Any:
    fastavro = import_extra("fastavro", "registry")
    readers = fastavro.read.LOGICAL_READERS
    for key, reader in list(readers.items()):
        if not key.endswith("-decimal"):
            readers[key.replace("-", f"-{_OURS}", 1)] = partial(_or_text, reader)
    for name in TIME_TYPES:
        readers[f"int-{_OURS}{name}"] = readers[f"long-{_OURS}{name}"] = partial(_time, name)
    readers[f"record-{_DECIMAL_RECORD}"] = lambda held, *_: scaled(held["value"], held["scale"])
    return fastavro


def _time(name: str, count: int, *_: Any) -> Verbatim:
    text = Verbatim(time_text(count, name))
    text.number, text.is_time = float(count), True
    return text


def _or_text(reader: Callable[..., Any], value: Any, *schemas: Any) -> Any:
    """Read a logical type, or give text for an endless date, 24:00 or an empty UUID."""
    try:
        return reader(value, *schemas)
    except (ValueError, OverflowError):
        return value if isinstance(value, str) else OUT_OF_RANGE
