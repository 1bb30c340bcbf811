"""An incident finder's state as the entries of a compacted topic, of which few change at a time."""

import sys
from collections import defaultdict
from collections.abc import Mapping
from hashlib import blake2b
from typing import TypeVar

import msgspec
import numpy as np

from sdcor_stream.incidents.clock import Clock
from sdcor_stream.incidents.finder import IncidentFinder
from sdcor_stream.incidents.fleets import Fleet, Sighting
from sdcor_stream.incidents.groups import GROUP
from sdcor_stream.incidents.incident import Incident
from sdcor_stream.incidents.outliers import Outliers
from sdcor_stream.incidents.silence import Break, Excuses
from sdcor_stream.incidents.turnover import Turnover
from sdcor_stream.stored.versioned import SERIES_FORMAT, Versioned, decode_versioned, page_of

Value = TypeVar("Value")

PREFIX = "incidents/"
_CLOCKS, _FLEETS, _TURNOVER = (f"{PREFIX}{name}" for name in ("clocks", "fleets", "turnover"))
GROUPS, _OPEN = f"{PREFIX}groups/", f"{PREFIX}open/"


class _Entry(Versioned, kw_only=True):
    format: int = SERIES_FORMAT


class _Clocks(_Entry, kw_only=True):
    topic: Clock
    partitions: dict[int, Clock]
    excuses: Excuses


class _Fleets(_Entry, kw_only=True):
    open: list[Fleet]
    lone: list[Sighting]
    start: float | None


class _Turnover(_Entry, kw_only=True):
    turnover: Turnover


class _Open(_Entry, kw_only=True):
    incidents: list[Incident]


class _Groups(_Entry, kw_only=True):
    """Some groups. `rows` are of `GROUP`, and the rest is by a group's index in `names`."""

    names: list[str]
    rows: bytes
    counts: list[tuple[int, int, int]]
    outliers: dict[int, Outliers]
    silences: dict[int, str]
    breaks: dict[int, list[Break]]
    kept: dict[int, str]


class FinderPages:
    """Stores and restores a finder. Its keys all begin with `PREFIX`."""

    def __init__(self, finder: IncidentFinder) -> None:
        self._finder, self._removed = finder, set[str]()
        finder.table.removed = self._removed
        self._names: dict[int, set[str]] = defaultdict(set)
        self._checksums: dict[str, bytes] = {}

    def restore(self, entries: Mapping[str, bytes | None], topic: str) -> None:
        """Fill a new finder from the latest value of each key. Other keys are passed over."""
        finder = self._finder
        for key, value in entries.items():
            if not (value and key.startswith(PREFIX)):
                continue
            origin = f"The entry {key[:80]!r} of the topic {topic!r}"
            self._checksums[key] = _checksum(value)
            if key == _CLOCKS:
                clocks = decode_versioned(value, _Clocks, origin)
                finder.clock, finder.watch.excuses = clocks.topic, clocks.excuses
                finder.partition_clocks |= clocks.partitions
            elif key == _FLEETS:
                fleets = decode_versioned(value, _Fleets, origin)
                finder.pager.fleets.open = {fleet.incident.id: fleet for fleet in fleets.open}
                finder.pager.fleets.lone, finder.pager.fleets.start = fleets.lone, fleets.start
            elif key == _TURNOVER:
                finder.turnover = decode_versioned(value, _Turnover, origin).turnover
            elif key.startswith(_OPEN):
                finder.pager.open |= {
                    i.id: i for i in decode_versioned(value, _Open, origin).incidents
                }
            elif key.startswith(GROUPS):
                self._restore_groups(decode_versioned(value, _Groups, origin))

    def changes(self) -> dict[str, bytes | None]:
        """The entries that differ since the last call, with None for those to delete.

        Call it after `settle`, and store them all in one transaction.
        """
        finder, fleets = self._finder, self._finder.pager.fleets
        entries: dict[str, _Entry | None] = {
            _CLOCKS: _Clocks(
                topic=finder.clock, partitions=finder.partition_clocks, excuses=finder.watch.excuses
            ),
            _FLEETS: _Fleets(open=list(fleets.open.values()), lone=fleets.lone, start=fleets.start),
            _TURNOVER: _Turnover(turnover=finder.turnover),
            **dict.fromkeys(key for key in self._checksums if key.startswith(_OPEN)),
            **self._open_pages(),
            **{f"{GROUPS}{page}": self._groups(page) for page in self._changed_pages()},
        }
        changes: dict[str, bytes | None] = {}
        for key, entry in entries.items():
            before = self._checksums.pop(key, None)
            if value := msgspec.json.encode(entry) if entry else None:
                self._checksums[key] = _checksum(value)
            if self._checksums.get(key) != before:
                changes[key] = value
        return changes

    def _open_pages(self) -> dict[str, _Open]:
        pages = defaultdict(list)
        for incident in self._finder.pager.open.values():
            pages[f"{_OPEN}{page_of(incident.id)}"].append(incident)
        return {key: _Open(incidents=incidents) for key, incidents in pages.items()}

    def _changed_pages(self) -> set[int]:
        table, pages = self._finder.table, set()
        changed = [table.names[slot] for slot in np.flatnonzero(table.is_changed).tolist()]
        for name in (*changed, *self._removed):
            pages.add(page := page_of(name))
            (self._names[page].add if name in table.slots else self._names[page].discard)(name)
        table.is_changed[:] = False
        self._removed.clear()
        return pages

    def _groups(self, page: int) -> _Groups | None:
        finder, names = self._finder, sorted(self._names[page])
        if not names:
            return None
        slots = finder.table.slots_of(names)
        places = list(enumerate(slots.tolist()))

        def own(by_slot: Mapping[int, Value]) -> dict[int, Value]:
            return {index: by_slot[slot] for index, slot in places if slot in by_slot}

        return _Groups(
            names=names,
            rows=finder.table.rows[slots].tobytes(),
            counts=finder.table.counts(slots).tolist(),
            outliers=own(finder.outliers),
            silences=own(finder.silences),
            breaks=own(finder.watch.breaks),
            kept=own(finder.kept),
        )

    def _restore_groups(self, page: _Groups) -> None:
        finder = self._finder
        slots = finder.table.slots_of(page.names)
        finder.table.rows[slots] = np.frombuffer(page.rows, GROUP)
        finder.table.set_counts(slots, np.array(page.counts, np.int64).reshape(-1, 3))
        at = slots.tolist()
        finder.outliers |= {at[index]: group for index, group in page.outliers.items()}
        finder.busy |= {at[index] for index, group in page.outliers.items() if group.is_busy}
        finder.silences |= {at[index]: id_ for index, id_ in page.silences.items()}
        finder.watch.breaks |= {at[index]: breaks for index, breaks in page.breaks.items()}
        finder.kept |= {at[index]: sys.intern(kept) for index, kept in page.kept.items()}
        self._names[page_of(page.names[0])] = set(page.names)


def names_in(page: bytes, origin: str) -> list[str]:
    """The groups in an entry under `GROUPS`."""
    return decode_versioned(page, _Groups, origin).names


def _checksum(value: bytes) -> bytes:
    return blake2b(value, digest_size=16).digest()
