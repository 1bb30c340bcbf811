"""A history as entries of the state topic, cut so that an epoch rewrites only what it changed.

A group's rows are a base, and an amendment of what has entered and left since. Only when the
amendment has grown is the base written again.
"""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple, TypeAlias

import msgspec
import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats
from sdcor_stream.features.context import Context, by_trimmed_name
from sdcor_stream.history.clock import Clock
from sdcor_stream.history.group_history import GroupHistory, Mark
from sdcor_stream.history.history import History
from sdcor_stream.stored.versioned import InContext, StoredArray, decode_versioned, page_of

PREFIX = "history/"
_HEAD, _PAGES, _ROWS = PREFIX + "head", PREFIX + "groups/", PREFIX + "rows/"
_AMENDMENT = "/since"
_AMENDED_SHARE, _LEAST_AMENDED_ROWS = 0.15, 12

# Entries that are encoded only as they are sent. None deletes one.
LazyEntries: TypeAlias = dict[str, Callable[[], bytes] | None]


class _Head(InContext, kw_only=True):
    context: Context
    clock: Clock
    fitted_with: str


class _Group(msgspec.Struct, array_like=True):
    seen: float
    latest: float | None
    records: float
    changed: int
    capacity: int


class _Page(InContext, kw_only=True):
    groups: dict[str, _Group]


class _Rows(InContext, kw_only=True):
    fields: tuple[str, ...]
    columns: StoredArray
    """Shape (rows, layers, fields). The first layer has the values, and no other is read."""
    marks: StoredArray
    gone: list[int]
    """In an amendment, the rows of the base that have left."""


class _Held(NamedTuple):
    """What the topic has of a group. A row is known by its draw."""

    fields: tuple[str, ...]
    base: Floats
    fingerprint: int


class StoredHistory:
    """Loads a history, and later gives the entries that have changed."""

    def __init__(self) -> None:
        self._rows: dict[str, _Held] = {}
        self._small: dict[str, bytes] = {}

    def load(self, entries: Iterable[tuple[str, bytes | None]], origin: str) -> History | None:
        """The history that these entries leave, read in the order written."""
        rows: dict[str, _Rows] = {}
        for key, value in entries:
            if value is None:
                rows.pop(key, None)
                self._small.pop(key, None)
            elif key.startswith(_ROWS):
                rows[key] = decode_versioned(value, _Rows, origin)
            else:
                self._small[key] = value
        if _HEAD not in self._small:
            return None
        head = decode_versioned(self._small[_HEAD], _Head, origin)
        history = History(head.context, clock=head.clock, fitted_with=head.fitted_with)
        for value in (value for key, value in self._small.items() if key != _HEAD):
            for name, held in decode_versioned(value, _Page, origin).groups.items():
                key = _key_of(name)
                base = rows.pop(key)
                history.groups[name] = group = _loaded(held, base, rows.pop(key + _AMENDMENT, None))
                draws = base.marks.load()[:, Mark.DRAW].copy()
                self._rows[key] = _Held(group.fields, draws, _fingerprint(group))
        history.groups = by_trimmed_name(history.groups, len)
        return history

    def changes(self, history: History, stored_keys: Iterable[str]) -> LazyEntries:
        """What to write, so that the topic holds this history."""
        before, self._small = self._small, _small_entries(history)
        changes: LazyEntries = {
            key: partial(bytes, value)
            for key, value in self._small.items()
            if before.get(key) != value
        }
        held, self._rows, stored = self._rows, {}, set(stored_keys)
        for name, group in history.groups.items():
            key = _key_of(name)
            changes |= self._amend(key, group, held.get(key))
        live = self._small.keys() | self._rows.keys() | {key + _AMENDMENT for key in self._rows}
        changes |= dict.fromkeys(stored - live)
        return {key: encode for key, encode in changes.items() if encode or key in stored}

    def _amend(self, key: str, group: GroupHistory, held: _Held | None) -> LazyEntries:
        draws, fingerprint = group.marks[:, Mark.DRAW], _fingerprint(group)
        if held and held.fields == group.fields:
            self._rows[key] = held._replace(fingerprint=fingerprint)
            if held.fingerprint == fingerprint:
                return {}
            new, gone = ~np.isin(draws, held.base), np.flatnonzero(~np.isin(held.base, draws))
            if max(new.sum(), len(gone)) <= max(_AMENDED_SHARE * len(group), _LEAST_AMENDED_ROWS):
                return {key + _AMENDMENT: partial(_encoded, group, new, gone.tolist())}
        self._rows[key] = _Held(group.fields, draws.copy(), fingerprint)
        return {key: partial(_encoded, group, slice(None), []), key + _AMENDMENT: None}


def _small_entries(history: History) -> dict[str, bytes]:
    pages: dict[int, dict[str, _Group]] = defaultdict(dict)
    for name, group in sorted(history.groups.items()):
        pages[page_of(name)][name] = _Group(
            group.seen, group.latest, group.records, group.changed, group.capacity
        )
    entries: dict[str, InContext] = {
        f"{_PAGES}{n}": _Page(groups=page) for n, page in pages.items()
    }
    entries[_HEAD] = _Head(
        context=history.context, clock=history.clock, fitted_with=history.fitted_with
    )
    return {key: msgspec.json.encode(entry) for key, entry in entries.items()}


def _key_of(name: str) -> str:
    return _ROWS + hashlib.sha256(name.encode()).hexdigest()[:16]


def _fingerprint(group: GroupHistory) -> int:
    return hash(np.sort(group.marks[:, Mark.DRAW]).tobytes())


def _encoded(group: GroupHistory, rows: Bools | slice, gone: list[int]) -> bytes:
    columns, marks = StoredArray.of(group.columns[rows, None]), StoredArray.of(group.marks[rows])
    return msgspec.json.encode(_Rows(fields=group.fields, columns=columns, marks=marks, gone=gone))


def _loaded(held: _Group, base: _Rows, amendment: _Rows | None) -> GroupHistory:
    columns, marks = base.columns.load()[:, 0], base.marks.load()
    if amendment:
        entered = amendment.columns.load()[:, 0]
        columns = np.concatenate([np.delete(columns, amendment.gone, 0), entered])
        marks = np.concatenate([np.delete(marks, amendment.gone, 0), amendment.marks.load()])
    return GroupHistory(
        columns,
        base.fields,
        marks,
        held.seen,
        held.latest,
        held.records,
        held.changed,
        held.capacity,
    )
