"""Extracting a few fields from JSON records quickly: msgspec skips all the others."""

from collections.abc import Sequence
from contextlib import suppress
from operator import attrgetter
from typing import Any

import msgspec

from sdcor_stream.formats.json.envelopes import ENVELOPE_KEYS, may_wrap
from sdcor_stream.formats.json.parsing import DECODE_ERRORS, struct_runs

_PLAIN = str | int | float | bool | None


class JsonPicker:
    """Finds a dotted name as nested objects, or as one key, whichever the first record has."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._decoder: msgspec.json.Decoder[Any] | None = None
        self._paths: list[str] = []

    def pick(self, payloads: Sequence[Any]) -> list[list[Any]] | None:
        """A list of values for each name, with None for a record of another shape."""
        if self._decoder is None:
            self._learn(payloads[0])
        if self._decoder is None:
            return None
        columns: list[list[Any]] = [[] for _ in self._paths]
        getters = list(map(attrgetter, self._paths))
        for records in struct_runs(self._decoder, payloads, []):
            for column, getter in zip(columns, getters, strict=True):
                column.extend(map(getter, records))
        return columns

    def _learn(self, payload: Any) -> None:
        with suppress(*DECODE_ERRORS, ValueError, TypeError):
            document = msgspec.json.decode(payload)
            if isinstance(document, dict) and not may_wrap(document):
                routes = [[name] if name in document else name.split(".") for name in self._names]
                # An envelope must not fit, as its own fields are not the row's.
                refused = [key for key in ENVELOPE_KEYS if key not in document]
                kind, self._paths = _struct(routes, refused)
                self._decoder = msgspec.json.Decoder(kind)


def _struct(routes: list[list[str]], refused: Sequence[str] = ()) -> tuple[Any, list[str]]:
    """A type with a field for each route's first key, and each route's attribute path in it."""
    keys = list(dict.fromkeys([*(route[0] for route in routes), *refused]))
    fields: list[tuple[str, Any, Any]] = []
    paths = [""] * len(routes)
    for index, key in enumerate(keys):
        field, taking = f"f{index}", [i for i, route in enumerate(routes) if route[0] == key]
        if taking and all(routes[i][1:] for i in taking):
            nested, inner = _struct([routes[i][1:] for i in taking])
            fields.append((field, nested, nested()))
            for i, path in zip(taking, inner, strict=True):
                paths[i] = f"{field}.{path}"
        elif any(routes[i][1:] for i in taking):
            raise ValueError("one name lies under another")
        else:
            fields.append((field, _PLAIN if taking else None, None))
            for i in taking:
                paths[i] = field
    rename = {f"f{index}": key for index, key in enumerate(keys)}
    return msgspec.defstruct("Picked", fields, rename=rename, frozen=True, gc=False), paths
