"""The wrappers that Kafka Connect and Debezium put around a row."""

import base64
from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Any

from sdcor_stream.formats.fields import Fields, flatten, too_deep
from sdcor_stream.formats.json.parsing import wrapped_json
from sdcor_stream.formats.unreadable import Fault, UnreadableError
from sdcor_stream.formats.wrapped import with_wrapped

_DECIMAL = "org.apache.kafka.connect.data.Decimal"
VARIABLE_DECIMAL = "io.debezium.data.VariableScaleDecimal"
OUT_OF_RANGE = "out of range"
_EPOCH = datetime(1970, 1, 1)
# The microseconds in one unit of each type of date or time.
TIME_TYPES = {
    "org.apache.kafka.connect.data.Date": 86_400_000_000,
    "org.apache.kafka.connect.data.Time": 1_000,
    "org.apache.kafka.connect.data.Timestamp": 1_000,
    "io.debezium.time.Date": 86_400_000_000,
    "io.debezium.time.Time": 1_000,
    "io.debezium.time.Timestamp": 1_000,
    "io.debezium.time.MicroTime": 1,
    "io.debezium.time.MicroTimestamp": 1,
    "io.debezium.time.NanoTime": 0.001,
    "io.debezium.time.NanoTimestamp": 0.001,
}

# Every envelope has at least one of these.
ENVELOPE_KEYS = ("schema", "payload", "op", "before", "after", "source")


def may_wrap(keys: Collection[Any]) -> bool:
    """Whether an object with some of these keys could be an envelope."""
    return ("schema" in keys and "payload" in keys) or (
        "op" in keys and any(key in keys for key in ("before", "after", "source"))
    )


def row_fields(document: Any) -> Fields | None:
    """The fields of the row in any envelopes, or None for a delete."""
    document = _unwrapped(document)
    if _is_connect(document):
        try:
            document = _unwrapped(_typed(document["payload"], document["schema"] or {}))
        except RecursionError:
            raise too_deep() from None
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError):
            raise UnreadableError(Fault.SYNTAX, "the payload does not fit its schema") from None
        if document is None:
            return None
    if _is_change(document):
        document = _unwrapped(document.get("after"))
        if document is None:
            return None
    return with_wrapped(flatten(document))


def _unwrapped(document: Any) -> Any:
    return document if type(document) is dict else wrapped_json(document) or document


def _is_connect(document: Any) -> bool:
    return (
        isinstance(document, dict)
        and document.keys() == {"schema", "payload"}
        and isinstance(document["schema"], dict | None)
    )


def _is_change(document: Any) -> bool:
    if not isinstance(document, dict) or document.get("op") not in ("c", "r", "u", "d", "t", "m"):
        return False
    if isinstance(source := document.get("source"), dict) and "connector" in source:
        return True
    sides = [document[side] for side in ("before", "after") if side in document]
    return bool(sides) and all(isinstance(side, dict | None) for side in sides)


def _typed(value: Any, schema: dict[str, Any]) -> Any:
    """Decode the decimals, and turn dates into text so that they are not taken for measures."""
    name = schema.get("name") or ""
    if value is None:
        return None
    if name == _DECIMAL and isinstance(value, str):
        return _decimal(value, schema["parameters"]["scale"])
    if name == VARIABLE_DECIMAL:
        return _decimal(value["value"], value["scale"])
    if name in TIME_TYPES:
        return time_text(value, name)
    if schema.get("type") == "struct":
        schemas = {field["field"]: field for field in schema["fields"]}
        return {key: _typed(item, schemas.get(key, {})) for key, item in value.items()}
    if schema.get("type") == "array":
        return [_typed(item, schema["items"]) for item in value]
    if schema.get("type") == "map" and isinstance(value, dict):
        return {key: _typed(item, schema["values"]) for key, item in value.items()}
    return value


def _decimal(encoded: str, scale: str | int) -> float:
    return scaled(base64.b64decode(encoded, validate=True), scale)


def scaled(unscaled: bytes, scale: str | int) -> float:
    """The value of a Java decimal: a signed big-endian integer, and digits after the point."""
    return float(f"{int.from_bytes(unscaled, signed=True)}e{-int(scale)}")


def time_text(count: int, name: str) -> str:
    """A value of one of `TIME_TYPES`, as ISO text."""
    try:
        moment = _EPOCH + timedelta(microseconds=count * TIME_TYPES[name])
    except OverflowError:
        # PostgreSQL's endless dates.
        return OUT_OF_RANGE
    if name.endswith("Timestamp"):
        # Debezium's are the database's wall clock, to which --timezone applies.
        return moment.isoformat() + ("" if name.startswith("io.debezium.") else "+00:00")
    return (moment.date() if name.endswith("Date") else moment.time()).isoformat()
