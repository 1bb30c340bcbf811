"""Each record's group and time."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.features.context import KEY, SERIES, TIMESTAMP, WHOLE, Context
from sdcor_stream.formats.source import Batch, Format
from sdcor_stream.formats.times.gregorian import END
from sdcor_stream.formats.times.inference import read_times
from sdcor_stream.formats.unreadable import UnreadableError

_REMEMBERED_NAMES = 65_536


@dataclass(frozen=True)
class Groups:
    """Row i belongs to the group `names[codes[i]]`."""

    names: list[str]
    codes: Ints

    @classmethod
    def whole(cls, count: int) -> "Groups":
        """So many rows, all in one group."""
        return cls([WHOLE], np.zeros(count, np.int64))

    @classmethod
    def joined(cls, parts: Sequence["Groups"]) -> "Groups":
        """The groups of several batches' rows."""
        names: dict[str, int] = {}
        codes = [
            np.array([names.setdefault(n, len(names)) for n in part.names], np.int64)[part.codes]
            for part in parts
        ]
        return cls(list(names), np.concatenate(codes))

    def take(self, rows: Ints) -> "Groups":
        """The groups of some rows."""
        return Groups(self.names, self.codes[rows])

    def name_at(self, row: int) -> str:
        """One row's group."""
        return self.names[int(self.codes[row])]


class FieldPicker:
    """Reads a few fields as they stand: by the format's shortcut, or else record by record."""

    def __init__(self, format_: Format, names: Sequence[str]) -> None:
        self._format, self._fields, self._picker = format_, names, format_.picker(names)

    def pick(self, payloads: Sequence[Any]) -> list[list[Any]]:
        """A list for each field, with None where a record lacks it or cannot be read."""
        picked = self._picker(payloads) if self._fields and len(payloads) else None
        columns = picked or [[None] * len(payloads) for _ in self._fields]
        unread = {
            place
            for column in columns
            if not all(column) and None in column
            for place, value in enumerate(column)
            if value is None
        }
        for place in unread:
            with suppress(UnreadableError):
                fields = self._format.fields(payloads[place]) or {}
                for name, column in zip(self._fields, columns, strict=True):
                    column[place] = fields.get(name)
        return columns


class Placer:
    """Reads the fields that --group-by and --time name."""

    def __init__(self, format_: Format, context: Context) -> None:
        self._context, self._fields = context, context.fields
        self._picker = FieldPicker(format_, self._fields)
        # A lone field's value is its own key, which is quicker to look up than a tuple.
        name_of = (
            context.name_of if context.group_by[1:] else lambda value: context.name_of((value,))
        )
        self._name_of = lru_cache(_REMEMBERED_NAMES)(name_of)

    def place(self, batch: Batch) -> tuple[Groups, list[list[Any]]]:
        """Each record's group, and its time as written: a list for each of --time's fields.

        Without --time, Kafka's timestamp stands in, to tell the history's age.
        """
        columns = dict(zip(self._fields, self._picker.pick(batch.payloads), strict=True))
        group_by, time = self._context.group_by, self._context.time or (TIMESTAMP,)
        for name, read in ((KEY, batch.keys), (TIMESTAMP, batch.timestamps)):
            if name in (*group_by, *time):
                columns[name] = read()
        if SERIES in group_by:
            columns[SERIES] = [getattr(item, "identity", None) for item in batch.payloads]
        groups = self._groups([columns[name] for name in group_by], len(batch.offsets))
        if SERIES in time:
            return groups, [own_times(batch)]
        return groups, [columns[name] for name in time]

    def _groups(self, columns: list[list[Any]], count: int) -> Groups:
        if not columns:
            return Groups.whole(count)
        values = columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))
        distinct: dict[Any, int] = defaultdict(itertools.count().__next__)
        which = np.fromiter(map(distinct.__getitem__, values), np.int64, count)
        names = list(map(self._name_of, distinct))
        if len(set(names)) == len(names):
            return Groups(names, which)
        return Groups.joined([Groups(names, which)])


def own_times(items: Batch) -> list[float]:
    """The time that each item's format gives it, in milliseconds, or NaN."""
    times = np.array([getattr(item, "time", math.nan) for item in items.payloads], np.float64)
    if any(getattr(item, "is_relative", False) for item in items.payloads):
        is_relative = [getattr(item, "is_relative", False) for item in items.payloads]
        times += np.where(is_relative, np.array(items.timestamps(), np.float64), 0)
    listed: list[float] = np.where(abs(times) < END, times, np.nan).tolist()
    return listed


def times_of(written: Sequence[Sequence[Any]], context: Context) -> Floats:
    """Milliseconds since 1970, from what `Placer.place` gave. NaN is missing."""
    if not context.has_written_time:
        return np.array(written[0], np.float64)
    return read_times(written, context.style, context.timezone)
