"""What must be known before a history takes in records: who sent them, which fields, and when."""

import statistics
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from sdcor_stream.core.arithmetic.arrays import order_of
from sdcor_stream.features.choosing.field_counts import FieldCounts
from sdcor_stream.features.choosing.sample import slim
from sdcor_stream.features.context import Context
from sdcor_stream.features.placing import Groups
from sdcor_stream.formats.source import Batch, Format
from sdcor_stream.formats.unreadable import UnreadableError
from sdcor_stream.history.allowance import MOST_GROUPS
from sdcor_stream.history.clock import Heard

# A uniform sample would miss the fields of a quiet group, so each group's first records are read.
_FIRST_RECORDS = 3
_LAST_TIMES = 3


class Census:
    """Counts an epoch's groups. Past twice the limit on groups, it forgets the quietest."""

    def __init__(self, context: Context) -> None:
        self.records: Counter[str] = Counter()
        self.widths: Counter[str] = Counter()
        """The most numeric fields in one of a group's first records."""
        self.fields = FieldCounts()
        self.has_overflowed = False
        self.context = context
        self.last_times: dict[str, list[int | None]] = {}

    def add(self, batch: Batch, format_: Format, groups: Groups, written: list[list[Any]]) -> None:
        """Count a batch, given each record's group and its Kafka timestamp."""
        self._read_ends(batch, format_, groups, written)
        counts = np.bincount(groups.codes, minlength=len(groups.names)).tolist()
        self.records.update(
            {n: count for n, count in zip(groups.names, counts, strict=True) if count}
        )
        self._forget_quietest()

    def merge(self, other: "Census") -> None:
        """Take in the census of a later shard."""
        self.records += other.records
        self.widths = other.widths | self.widths
        self.fields.merge(other.fields)
        self.has_overflowed |= other.has_overflowed
        for name, times in other.last_times.items():
            self._note_last(name, times)
        self._forget_quietest()

    def heard(self) -> dict[str, Heard]:
        """Each group's latest time: the middle one of its last few."""
        heard = {}
        for name, times in self.last_times.items():
            if known := [time / 1000 for time in times if time is not None]:
                heard[name] = Heard(statistics.median_low(known), self.records[name])
        return heard

    def _note_last(self, name: str, times: list[int | None]) -> None:
        self.last_times[name] = (self.last_times.get(name, []) + times)[-_LAST_TIMES:]

    def _read_ends(
        self, batch: Batch, format_: Format, groups: Groups, written: list[list[Any]]
    ) -> None:
        """Each group's first records for their fields, and its last ones for their times."""
        order = order_of(groups.codes)
        starts = np.searchsorted(groups.codes[order], np.arange(len(groups.names) + 1)).tolist()
        for name, start, end in zip(groups.names, starts, starts[1:], strict=False):
            last = order[max(start, end - _LAST_TIMES) : end].tolist()
            self._note_last(name, [written[0][at] for at in last])
            wanted = max(_FIRST_RECORDS - self.records[name], 0)
            for place in order[start : min(start + wanted, end)].tolist():
                with suppress(UnreadableError):
                    self._count_fields(name, format_.fields(batch.payloads[place]) or {})

    def _count_fields(self, name: str, fields: dict[str, Any]) -> None:
        slimmed = {key: slim(value) for key, value in fields.items()}
        self.fields.add(slimmed)
        width = sum(type(v) is float for k, v in slimmed.items() if k not in self.context.fields)
        self.widths[name] = max(self.widths[name], width)

    def _forget_quietest(self) -> None:
        if len(self.records) > 2 * MOST_GROUPS:
            self.has_overflowed = True
            for name, _ in self.records.most_common()[MOST_GROUPS:]:
                del self.records[name], self.widths[name], self.last_times[name]
