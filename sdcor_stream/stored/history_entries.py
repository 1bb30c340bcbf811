"""A history as entries of the state topic, cut so that an epoch rewrites only what it changed."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeAlias

import msgspec
import numpy as np

from sdcor_stream.baselines.baseline import SHARED_ROWS
from sdcor_stream.baselines.readings import regrouped
from sdcor_stream.core.arithmetic.arrays import Ints
from sdcor_stream.features.context import Context
from sdcor_stream.history.clock import Clock
from sdcor_stream.history.group_history import GroupHistory, Mark
from sdcor_stream.history.history import History
from sdcor_stream.stored.arrays import StoredArray, page_of
from sdcor_stream.stored.versioned import InContext, decode_versioned

PREFIX = "history/"
_HEAD = PREFIX + "head"
_BLOCKS = 16

# Entries that are encoded only as they are sent. None deletes one.
LazyEntries: TypeAlias = dict[str, Callable[[], bytes] | None]


class _Head(InContext, kw_only=True):
    context: Context
    clock: Clock
    fitted_with: str


class _Group(msgspec.Struct, array_like=True):
    seen: float
    records: float
    changed: int
    capacity: int


class _Page(InContext, kw_only=True):
    groups: dict[str, _Group]


class _Block(InContext, kw_only=True):
    group: str
    fields: tuple[str, ...]
    columns: StoredArray
    marks: StoredArray


class StoredHistory:
    """Knows a fingerprint of each entry that the topic holds."""

    def __init__(self) -> None:
        self._held: dict[str, int] = {}

    def load(self, entries: Iterable[tuple[str, bytes | None]], origin: str) -> History | None:
        """The history that these entries leave, read in the order written."""
        latest: dict[str, _Head | _Page | _Block] = {}
        for key, value in entries:
            if value is None:
                latest.pop(key, None)
            elif key == _HEAD:
                latest[key] = decode_versioned(value, _Head, origin)
            elif key.startswith(PREFIX + "groups/"):
                latest[key] = decode_versioned(value, _Page, origin)
            else:
                latest[key] = decode_versioned(value, _Block, origin)
        if not isinstance(head := latest.pop(_HEAD, None), _Head):
            return None
        history = History(head.context, clock=head.clock, fitted_with=head.fitted_with)
        for page in (entry for entry in latest.values() if isinstance(entry, _Page)):
            for name, held in page.groups.items():
                group = GroupHistory(np.empty((0, history.aspects, 0)))
                group.seen, group.records, group.changed, group.capacity = msgspec.structs.astuple(
                    held
                )
                history.groups[name] = group
        while latest:
            if isinstance(block := latest.popitem()[1], _Block):
                group = history.groups[block.group]
                if not len(group):
                    group.columns = regrouped(group.columns, group.fields, block.fields)
                    group.fields = block.fields
                group.columns = np.concatenate([group.columns, block.columns.load()])
                group.marks = np.concatenate([group.marks, block.marks.load()])
        self._held = {key: fingerprint for key, fingerprint, _ in _entries(history)}
        return history

    def changes(self, history: History | None, stored_keys: Iterable[str]) -> LazyEntries:
        """What to write, so that the topic holds this history, or none."""
        before, self._held = self._held, {}
        changes: LazyEntries = {}
        for key, fingerprint, encode in _entries(history) if history else ():
            self._held[key] = fingerprint
            if before.get(key) != fingerprint:
                changes[key] = encode
        return changes | dict.fromkeys(key for key in stored_keys if key not in self._held)


def _entries(history: History) -> Iterator[tuple[str, int, Callable[[], bytes]]]:
    pages: dict[int, dict[str, _Group]] = defaultdict(dict)
    for name, group in sorted(history.groups.items()):
        pages[page_of(name)][name] = _Group(
            group.seen, group.records, group.changed, group.capacity
        )
        digest, blocks = hashlib.sha256(name.encode()).hexdigest()[:16], _blocks_of(group)
        draws = group.marks[:, Mark.DRAW]
        for block in sorted(set(blocks.tolist())):
            fingerprint = hash((group.fields, np.sort(draws[blocks == block]).tobytes()))
            yield f"{PREFIX}rows/{digest}/{block}", fingerprint, partial(_block, name, group, block)
    small: dict[str, InContext] = {
        f"{PREFIX}groups/{page}": _Page(groups=groups) for page, groups in pages.items()
    }
    small[_HEAD] = _Head(
        context=history.context, clock=history.clock, fitted_with=history.fitted_with
    )
    for key, entry in small.items():
        encoded = msgspec.json.encode(entry)
        yield key, hash(encoded), partial(bytes, encoded)


def _blocks_of(group: GroupHistory) -> Ints:
    """A row's block follows from the last bits of its draw, so a new row changes one or two."""
    if len(group) <= SHARED_ROWS:
        return np.zeros(len(group), np.int64)
    return np.ascontiguousarray(group.marks[:, Mark.DRAW]).view(np.int64) % _BLOCKS


def _block(name: str, group: GroupHistory, block: int) -> bytes:
    rows = _blocks_of(group) == block
    columns, marks = StoredArray.of(group.columns[rows]), StoredArray.of(group.marks[rows])
    return msgspec.json.encode(
        _Block(group=name, fields=group.fields, columns=columns, marks=marks)
    )
