"""The JSON fast path: learn the records' shape, then let msgspec decode straight into it."""

import struct
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain, starmap
from operator import attrgetter
from typing import Annotated, Any, TypeAlias

import msgspec
import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.formats.fields import children, flatten
from sdcor_stream.formats.json.envelopes import may_wrap
from sdcor_stream.formats.json.parsing import DECODE_ERRORS, struct_runs
from sdcor_stream.formats.unreadable import MOST_FIELDS, MOST_RECORD_BYTES, UnreadableError
from sdcor_stream.formats.wrapped import PLAIN_TEXT

# Object keys or array indexes, each leading to a further shape, or to None for a plain value.
Shape: TypeAlias = dict[Any, "Shape | None"]

_LEARNED_PER_BATCH = 8
_HOLDS_NO_FIELD = Annotated[str, msgspec.Meta(pattern=PLAIN_TEXT)] | float | bool | None


class ShapedDecoder:
    """Decodes the records that fit the shape learned so far. The others stay NaN."""

    def __init__(self, features: Sequence[str]) -> None:
        self._features = list(features)
        self._columns = {name: column for column, name in enumerate(features)}
        self._holders = {n[:at] for n in features for at, mark in enumerate(n) if mark == "."}
        self._has_nulls = False
        self._shape: Shape = {}
        self._decoder: msgspec.json.Decoder[Any] | None = None
        self._paths: dict[str, str] = {}

    def decode(self, payloads: Sequence[Any]) -> Floats | None:
        """The batch's matrix. A record with a new field is first left NaN, so it is reported."""
        if self._decoder is None:
            self._learn(payloads[:_LEARNED_PER_BATCH])
            return self._matrix(payloads, skip=_LEARNED_PER_BATCH)
        return self._matrix(payloads, skip=0)

    def _matrix(self, payloads: Sequence[Any], skip: int) -> Floats | None:
        if self._decoder is None or max(map(len, payloads)) > MOST_RECORD_BYTES:
            return None
        misfits: list[Any] = []
        records = chain(
            [self._decoder.type()] * min(skip, len(payloads)),
            chain.from_iterable(struct_runs(self._decoder, payloads[skip:], misfits)),
        )
        try:
            matrix = self._numbers(records, self._decoder.type.__struct_fields__)
        except struct.error:
            self._has_nulls = True
            return self._matrix(payloads, skip)
        self._learn(misfits[:_LEARNED_PER_BATCH])
        return matrix

    def _numbers(self, records: Iterable[Any], fields: tuple[str, ...]) -> Floats:
        names, paths = list(self._paths), list(self._paths.values())
        rows: Iterable[Sequence[Any]]
        if tuple(paths) == fields:
            rows = map(msgspec.structs.astuple, records)
        else:
            rows = map(attrgetter(*paths), records)
            rows = rows if paths[1:] else zip(rows)
        if self._has_nulls:
            found = np.fromiter(chain.from_iterable(rows), np.float64)
        else:
            # Three times as fast as numpy's own conversion, but a null raises `struct.error`.
            found = np.frombuffer(b"".join(starmap(struct.Struct(f"{len(paths)}d").pack, rows)))
        found = found.reshape(-1, len(paths))
        if names == self._features:
            return found.copy()
        matrix = np.full((len(found), len(self._features)), np.nan)
        matrix[:, [self._columns[name] for name in names]] = found
        return matrix

    def _learn(self, payloads: Sequence[Any]) -> None:
        shape = self._shape
        for payload in payloads:
            with suppress(*DECODE_ERRORS, UnreadableError, _ConflictError):
                document = msgspec.json.decode(payload)
                holds_features = not flatten(document).keys().isdisjoint(self._features)
                if holds_features and isinstance(document, dict | list):
                    merged = _merged(shape, document)
                    shape = shape if may_wrap(merged) else merged
        if shape != self._shape:
            with suppress(ValueError, UnreadableError, _ConflictError):
                flatten(shape)
                paths: dict[str, str] = {}
                kind = _struct(shape, set(self._features), self._holders, "", "", paths)
                if paths:
                    self._decoder = msgspec.json.Decoder(kind, strict=False)
                    self._shape, self._paths = shape, paths


class _ConflictError(Exception):
    """Raised for records that no one shape can describe."""


def _merged(shape: Shape, node: dict[str, Any] | list[Any]) -> Shape:
    merged = dict(shape)
    for key, value in children(node):
        if isinstance(value, dict | list):
            merged[key] = _merged(merged.get(key) or {}, value)
        else:
            merged.setdefault(key, None)
    if len({type(key) for key in merged}) > 1 or len(merged) > MOST_FIELDS:
        raise _ConflictError
    return merged


def _struct(
    shape: Shape, features: set[str], holders: set[str], name: str, path: str, paths: dict[str, str]
) -> Any:
    """Build the type, and note in `paths` the attribute path that leads to each feature."""
    fields: list[tuple[str, Any, Any]] = []
    for index, (key, inner) in enumerate(shape.items()):
        field, full_name = f"f{index}", f"{name}{key}"
        if inner is not None:
            nested = _struct(inner, features, holders, f"{full_name}.", f"{path}{field}.", paths)
            fields.append((field, nested, nested()))
        elif full_name in paths:
            raise _ConflictError
        elif full_name in features:
            paths[full_name] = path + field
            fields.append((field, float | bool | None, np.nan))
        elif full_name in holders:
            # Text here may hold that feature, and then its record is read by itself.
            fields.append((field, _HOLDS_NO_FIELD, None))
        else:
            fields.append((field, str | float | bool | None, None))
    is_array = any(isinstance(key, int) for key in shape)
    return msgspec.defstruct(
        "Record",
        fields,
        rename=None if is_array else {f"f{index}": key for index, key in enumerate(shape)},
        array_like=is_array,
        forbid_unknown_fields=True,
        frozen=True,
        gc=False,
    )
