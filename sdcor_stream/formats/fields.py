"""A parsed record as flat fields, named by dotted path."""

from collections.abc import Collection, Iterable
from typing import Any, TypeAlias

from sdcor_stream.formats.unreadable import MOST_DEPTH, MOST_FIELDS, Fault, UnreadableError

Fields: TypeAlias = dict[str, Any]

BARE_VALUE = "value"
_LONGEST_NAME = 1_000
_NESTED = (dict, list)
_PLAIN = frozenset({str, int, float, bool, type(None)})


def flatten(document: Any, under: str | None = None) -> Fields:
    """`{"motor": {"rpm": 1}, "vib": [2]}` gives `{"motor.rpm": 1, "vib.0": 2}`."""
    if not isinstance(document, _NESTED):
        return {BARE_VALUE: document}
    if under is None and isinstance(document, dict) and _is_flat(document):
        return document.copy()
    fields: Fields = {}
    prefix = "" if under is None else f"{under}."
    _descend(document, prefix, 1 + prefix.count("."), fields)
    return fields


def children(node: dict[Any, Any] | list[Any]) -> Iterable[tuple[Any, Any]]:
    """The keys and values of an object, or the indexes and items of an array."""
    return node.items() if isinstance(node, dict) else enumerate(node)


def is_under(name: str, path: str) -> bool:
    """Whether a user's `path` names this field, or an object or array that holds it."""
    return name == path or name.startswith(path + ".")


def in_its_case(path: str, names: Collection[str]) -> str:
    """The path as the fields spell it, if only its case differs and in only one way."""
    lower, length = path.lower(), len(path)
    spellings = {name[:length] for name in names if is_under(name.lower(), lower)}
    return spellings.pop() if len(spellings) == 1 else path


def _is_flat(record: dict[Any, Any]) -> bool:
    """Whether a record needs no flattening. Most need none, and this test is far quicker."""
    return (
        len(record) <= MOST_FIELDS
        and _PLAIN.issuperset(map(type, record.values()))
        and type(next(iter(record), "")) is str
        and len("".join(record)) <= _LONGEST_NAME
    )


def _descend(node: dict[Any, Any] | list[Any], prefix: str, depth: int, fields: Fields) -> None:
    if depth > MOST_DEPTH:
        raise too_deep()
    if len(node) > MOST_FIELDS or len(fields) > MOST_FIELDS:
        raise too_wide()
    for key, value in children(node):
        name = f"{prefix}{key}"
        if len(name) > _LONGEST_NAME:
            raise UnreadableError(Fault.LIMIT, f"a field's name is over {_LONGEST_NAME:,} long")
        if isinstance(value, _NESTED):
            _descend(value, name + ".", depth + 1, fields)
        else:
            fields[name] = value
    if len(fields) > MOST_FIELDS:
        raise too_wide()


def too_deep() -> UnreadableError:
    """The error for a record past the nesting limit."""
    return UnreadableError(Fault.LIMIT, f"nested more than {MOST_DEPTH} deep")


def too_wide() -> UnreadableError:
    """The error for a record past the limit on fields."""
    return UnreadableError(Fault.LIMIT, f"more than {MOST_FIELDS:,} fields")
