"""A Protobuf message as the objects and arrays that JSON would give."""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import count
from typing import Any, NamedTuple

from sdcor_stream.formats.fields import too_wide
from sdcor_stream.formats.json.envelopes import OUT_OF_RANGE, scaled
from sdcor_stream.formats.unreadable import MOST_FIELDS

# A message may take two bytes on the wire, and a hundred times that as an object.
_MOST_MESSAGES = 4 * MOST_FIELDS
_WRAPPED = ("Double", "Float", "Int64", "UInt64", "Int32", "UInt32", "Bool", "String", "Bytes")


def _timestamp(message: Any) -> str:
    try:
        text: str = message.ToJsonString()
    except (ValueError, OverflowError):
        return OUT_OF_RANGE
    return text


# Types that stand for one value. Their parts would be false features.
_SINGLE_VALUES: dict[str, Callable[[Any], Any]] = {
    **{f"google.protobuf.{kind}Value": lambda held: held.value for kind in _WRAPPED},
    "google.protobuf.Timestamp": _timestamp,
    "google.protobuf.Duration": lambda held: held.seconds + held.nanos / 1e9,
    "google.type.Date": lambda held: f"{held.year:04}-{held.month:02}-{held.day:02}",
    "google.type.TimeOfDay": lambda held: f"{held.hours:02}:{held.minutes:02}:{held.seconds:02}",
    "google.type.Decimal": lambda held: held.value,
    "google.type.Money": lambda held: held.units + held.nanos / 1e9,
    "confluent.type.Decimal": lambda held: scaled(held.value, held.scale),
}
# Protobuf's way to hold JSON. Each has one field set, whose name says nothing.
_FREE_FORM = {f"google.protobuf.{kind}" for kind in ("Struct", "ListValue", "Value")}


class _Field(NamedTuple):
    name: str
    may_be_unset: bool
    is_repeated: bool
    is_map: bool
    is_message: bool
    labels: dict[int, str] | None


def document_of(message: Any) -> Any:
    """The message as dicts and lists. Proto3 omits zeros, so only unset optionals are missing."""
    return _document(message, count())


def _document(message: Any, made: Iterator[int]) -> Any:
    if next(made) > _MOST_MESSAGES:
        raise too_wide()
    kind = message.DESCRIPTOR
    if single := _SINGLE_VALUES.get(kind.full_name):
        return single(message)
    document = {
        field.name: _value(field, getattr(message, field.name), made)
        for field in _fields(kind)
        if not field.may_be_unset or message.HasField(field.name)
    }
    if kind.full_name in _FREE_FORM:
        return None if "null_value" in document else next(iter(document.values()), None)
    if kind.name == "VariableScaleDecimal" and isinstance(document.get("value"), bytes):
        return scaled(document["value"], document.get("scale", 0))
    return document


def _value(field: _Field, held: Any, made: Iterator[int]) -> Any:
    if not field.is_repeated:
        return _item(field, made, held)
    if len(held) > MOST_FIELDS:
        raise too_wide()
    if field.is_map:
        return {key: _item(field, made, held[key]) for key in sorted(held)}
    return list(map(partial(_item, field, made), held))


def _item(field: _Field, made: Iterator[int], held: Any) -> Any:
    if field.labels is not None:
        # A label's number is no measure.
        return field.labels.get(held) or f"unknown ({held})"
    return _document(held, made) if field.is_message else held


@lru_cache(maxsize=1_024)
def _fields(kind: Any) -> list[_Field]:
    fields = []
    for field in kind.fields:
        is_map = bool(field.message_type and field.message_type.GetOptions().map_entry)
        item = field.message_type.fields_by_name["value"] if is_map else field
        fields.append(
            _Field(
                name=field.name,
                may_be_unset=field.has_presence and not field.has_default_value,
                is_repeated=field.is_repeated,
                is_map=is_map,
                is_message=item.message_type is not None,
                labels=item.enum_type and {v.number: v.name for v in item.enum_type.values},
            )
        )
    return fields
