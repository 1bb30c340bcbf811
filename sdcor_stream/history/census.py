"""What must be known before a history takes in records: who sent them, which fields, and when."""

from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from sdcor_stream.core.sampling.reservoir import SAMPLE_ROWS, Reservoir, row_hashes
from sdcor_stream.features.context import Context
from sdcor_stream.features.field_counts import FieldCounts
from sdcor_stream.features.placing import Groups, Placer
from sdcor_stream.features.sample import slim
from sdcor_stream.formats.source import Batch, Format
from sdcor_stream.formats.unreadable import UnreadableError
from sdcor_stream.history.allowance import MOST_GROUPS

# A uniform sample would miss the fields of a quiet group, so each group's first records are read.
_FIRST_RECORDS = 3
_LAST_TIMES = 100


class Census:
    """Past twice the limit on groups, it forgets the quietest."""

    def __init__(self, context: Context) -> None:
        self.records: Counter[str] = Counter()
        self.widths: Counter[str] = Counter()
        """The most numeric fields in one of a group's first records."""
        self.fields = FieldCounts()
        self.has_overflowed = False
        self.context = context
        self._times = Reservoir(SAMPLE_ROWS)
        self._last_times: dict[int, list[tuple[Any, ...]]] = {}

    def add(self, batch: Batch, format_: Format, placer: Placer) -> None:
        """Count a batch."""
        groups, written = placer.place(batch)
        self._read_first_records(batch, format_, groups)
        counts = np.bincount(groups.codes, minlength=len(groups.names)).tolist()
        self.records.update(
            {n: count for n, count in zip(groups.names, counts, strict=True) if count}
        )
        self._forget_quietest()
        last = zip(*(column[-_LAST_TIMES:] for column in written), strict=True)
        self._note_last(batch.partition, [tuple(map(_short, time)) for time in last])
        if self.context.time:
            hashes = row_hashes(0, batch.partition, batch.offsets)
            wanted = self._times.wanted(hashes)
            rows = (
                (batch.partition, batch.offsets[i], *(_short(column[i]) for column in written))
                for i in wanted.tolist()
            )
            self._times.add(hashes[wanted], np.fromiter(rows, object, len(wanted)))

    def merge(self, other: "Census") -> None:
        """Take in the census of a later shard."""
        self.records += other.records
        self.widths = other.widths | self.widths
        self.fields.merge(other.fields)
        self.has_overflowed |= other.has_overflowed
        self._forget_quietest()
        self._times.merge(other._times)
        for partition, times in other._last_times.items():
            self._note_last(partition, times)

    def sampled_times(self) -> list[list[Any]]:
        """A uniform sample of the times as written, in order: a list for each field."""
        rows = sorted(self._times.rows(), key=lambda row: row[:2])
        return self._by_field([row[2:] for row in rows])

    def last_times(self) -> list[list[Any]]:
        """The times, as written, of each partition's last records."""
        return self._by_field([time for times in self._last_times.values() for time in times])

    def _by_field(self, times: list[tuple[Any, ...]]) -> list[list[Any]]:
        return [[time[field] for time in times] for field in range(len(self.context.time) or 1)]

    def _note_last(self, partition: int, times: list[tuple[Any, ...]]) -> None:
        self._last_times[partition] = (self._last_times.get(partition, []) + times)[-_LAST_TIMES:]

    def _read_first_records(self, batch: Batch, format_: Format, groups: Groups) -> None:
        order = np.argsort(groups.codes, kind="stable")
        starts = np.searchsorted(groups.codes[order], np.arange(len(groups.names) + 1)).tolist()
        for name, start, end in zip(groups.names, starts, starts[1:], strict=False):
            if (wanted := _FIRST_RECORDS - self.records[name]) > 0:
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
                del self.records[name], self.widths[name]


def _short(value: Any) -> Any:
    """No time is written this long, and a field may hold a megabyte."""
    return value[:100] if isinstance(value, str | bytes) else value
