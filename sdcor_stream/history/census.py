"""What must be known before a history takes in records: who sent them, which fields, and when."""

import heapq
import math
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low
from typing import Any

import numpy as np

from sdcor_stream.core.arithmetic.arrays import order_of
from sdcor_stream.features.choosing.field_counts import FieldCounts
from sdcor_stream.features.choosing.sample import slim
from sdcor_stream.features.context import Context
from sdcor_stream.features.placing import Groups
from sdcor_stream.formats.source import Batch, Format
from sdcor_stream.formats.unreadable import UnreadableError

# A uniform sample would miss the fields of a quiet group, so each group's first records are read.
_FIRST_RECORDS = 3
_LAST_TIMES = 3


@dataclass(slots=True)
class Sender:
    """What one group sent in an epoch. Times are Kafka's timestamps, in seconds since 1970."""

    records: int = 0
    width: int = 0
    """The most numeric fields in one of its first records."""
    first_time: float = math.inf
    last_times: tuple[float, ...] = ()

    @property
    def time(self) -> float:
        """Its latest time: the middle one of its last few, or infinity if it has none."""
        return median_low(self.last_times or [math.inf])

    @property
    def duration(self) -> float:
        """How long its records took at their last pace, which a jump of its clock leaves alone."""
        if len(self.last_times) < _LAST_TIMES:
            return 0
        return self.records * min(abs(late - early) for early, late in pairwise(self.last_times))

    def add(self, later: "Sender") -> None:
        """Take in what the group sent afterwards."""
        self.records, self.width = self.records + later.records, max(self.width, later.width)
        self.first_time = min(self.first_time, later.first_time)
        self.last_times = (self.last_times + later.last_times)[-_LAST_TIMES:]


class Census:
    """Counts an epoch's groups. Past twice `most_groups`, it forgets the quietest."""

    def __init__(self, context: Context, most_groups: int) -> None:
        self.senders: dict[str, Sender] = {}
        self.fields = FieldCounts()
        self.has_overflowed = False
        self._placing, self._most_groups = context.fields, most_groups

    def add(self, batch: Batch, format_: Format, groups: Groups, written: list[list[Any]]) -> None:
        """Count a batch, given each record's group and, in `written[0]`, its Kafka timestamp."""
        order, [stamps] = order_of(groups.codes), written
        starts = np.searchsorted(groups.codes[order], np.arange(len(groups.names) + 1)).tolist()
        for name, (start, end) in zip(groups.names, pairwise(starts), strict=True):
            places = order[start:end].tolist()
            sender = self.senders.get(name) or self.senders.setdefault(name, Sender())
            unread = places[: max(_FIRST_RECORDS - sender.records, 0)]
            width = max([self._read_fields(batch, format_, at) for at in unread], default=0)
            first = min(_seconds(stamps, places[:1]), default=math.inf)
            sender.add(Sender(len(places), width, first, _seconds(stamps, places[-_LAST_TIMES:])))
        self._forget_quietest()

    def merge(self, other: "Census") -> None:
        """Take in the census of a later shard."""
        for name, sender in other.senders.items():
            self.senders.setdefault(name, Sender()).add(sender)
        self.fields.merge(other.fields)
        self.has_overflowed |= other.has_overflowed
        self._forget_quietest()

    def _read_fields(self, batch: Batch, format_: Format, place: int) -> int:
        """Count one record's fields, and return how many are numbers."""
        with suppress(UnreadableError):
            fields = format_.fields(batch.payloads[place]) or {}
            slimmed = {key: slim(value) for key, value in fields.items()}
            self.fields.add(slimmed)
            values = (value for key, value in slimmed.items() if key not in self._placing)
            return sum(type(value) is float and not math.isnan(value) for value in values)
        return 0

    def _forget_quietest(self) -> None:
        if len(self.senders) > 2 * self._most_groups:
            kept = heapq.nlargest(self._most_groups, self.senders.items(), lambda s: s[1].records)
            self.senders, self.has_overflowed = dict(kept), True


def _seconds(stamps: list[int | None], places: list[int]) -> tuple[float, ...]:
    return tuple([stamp / 1000 for at in places if (stamp := stamps[at]) is not None])
