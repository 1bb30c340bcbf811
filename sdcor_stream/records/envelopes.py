"""The wrappers that Kafka Connect and Debezium put around a row."""

import base64
from typing import Any

from sdcor_stream.records.fields import Fields, flatten, too_deep
from sdcor_stream.records.unreadable import Fault, UnreadableError

_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_VARIABLE_DECIMAL = "io.debezium.data.VariableScaleDecimal"
_TIMES = (
    "org.apache.kafka.connect.data.Date",
    "org.apache.kafka.connect.data.Time",
    "io.debezium.time.Date",
    "io.debezium.time.Time",
    "io.debezium.time.MicroTime",
    "io.debezium.time.NanoTime",
)


def is_wrapped(document: Any) -> bool:
    """Whether the row is inside an envelope."""
    return _is_connect(document) or _is_change(document)


def row_fields(document: Any) -> Fields | None:
    """The fields of the row in any envelopes, or None for a delete."""
    if _is_connect(document):
        try:
            document = _typed(document["payload"], document["schema"] or {})
        except RecursionError:
            raise too_deep() from None
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError):
            raise UnreadableError(Fault.SYNTAX, "the payload does not fit its schema") from None
        if document is None:
            return None
    if _is_change(document):
        document = document.get("after")
        if document is None:
            return None
    return flatten(document)


def _is_connect(document: Any) -> bool:
    return (
        isinstance(document, dict)
        and document.keys() == {"schema", "payload"}
        and isinstance(document["schema"], dict | None)
    )


def _is_change(document: Any) -> bool:
    return (
        isinstance(document, dict)
        and document.get("op") in ("c", "r", "u", "d", "t", "m")
        and any(isinstance(document.get(side, 0), dict | None) for side in ("before", "after"))
    )


def _typed(value: Any, schema: dict[str, Any]) -> Any:
    """Decode the decimals, and turn dates into text so that they are not taken for measures."""
    name = schema.get("name") or ""
    if value is None:
        return None
    if name == _DECIMAL and isinstance(value, str):
        return _decimal(value, schema["parameters"]["scale"])
    if name == _VARIABLE_DECIMAL:
        return _decimal(value["value"], value["scale"])
    if name.startswith(_TIMES):
        return f"@{value}"
    if schema.get("type") == "struct":
        schemas = {field["field"]: field for field in schema["fields"]}
        return {key: _typed(item, schemas.get(key, {})) for key, item in value.items()}
    if schema.get("type") == "array":
        return [_typed(item, schema["items"]) for item in value]
    if schema.get("type") == "map" and isinstance(value, dict):
        return {key: _typed(item, schema["values"]) for key, item in value.items()}
    return value


def _decimal(encoded: str, scale: str | int) -> float:
    unscaled = int.from_bytes(base64.b64decode(encoded, validate=True), signed=True)
    return float(f"{unscaled}e{-int(scale)}")
