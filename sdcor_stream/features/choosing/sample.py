"""A source's uniform sample of rows, taken before its features are known."""

import marshal
import sys
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import msgspec
import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.core.sampling.reservoir import Reservoir, row_hashes, sample_capacity
from sdcor_stream.features.sentinels import Sentinels
from sdcor_stream.formats.fields import Fields
from sdcor_stream.formats.numbers import Verbatim, to_number
from sdcor_stream.formats.source import Batch, Format
from sdcor_stream.formats.unreadable import MOST_FIELDS, Fault, UnreadableError

# Enough for a time or a UUID, and more than a message quotes.
_TEXT_KEPT = 64
# A record that is still larger than this has hundreds of texts, and keeps less of each.
_MOST_ENTRY_BYTES = 24_000
_LEAST_TEXT_KEPT = 16
_DECODED_AT_ONCE = 500
_COLUMNS_AT_ONCE = 500

Names: TypeAlias = tuple[str, ...] | bytes

_MOST_SHARED = 5 * MOST_FIELDS


class FieldNames:
    """Records share the first names that are seen. One with any other has its own, compressed."""

    def __init__(self) -> None:
        self._shared: set[str] = set()
        self._last: tuple[tuple[str, ...], Names] = (), ()

    def packed(self, names: tuple[str, ...]) -> Names:
        """What to keep in place of these names."""
        if names != self._last[0]:
            self._last = names, self._pack(names)
        return self._last[1]

    def _pack(self, names: tuple[str, ...]) -> Names:
        if len(self._shared) < _MOST_SHARED:
            self._shared.update(map(sys.intern, names))
        if self._shared.issuperset(names):
            return tuple(map(sys.intern, names))
        return zlib.compress(marshal.dumps(names), 1)


def unpacked(names: Names) -> tuple[str, ...]:
    """The names again."""
    return marshal.loads(zlib.decompress(names)) if isinstance(names, bytes) else names


class Entry(msgspec.Struct, array_like=True):
    """One sampled record. Names are stored apart, as most records share theirs."""

    partition: int
    offset: int
    values: list[float | str] = []
    error: tuple[Fault, str] | None = None
    key: str | None = None
    timestamp: int | None = None
    item: int = 0


@dataclass(frozen=True)
class Sampled:
    """A sampled record, unpacked. It has no `fields` if it holds no data or has an `error`."""

    position: tuple[int, int]
    fields: Fields | None
    error: UnreadableError | None
    key: str | None = None
    timestamp: int | None = None
    item: int = 0

    @property
    def order(self) -> tuple[int, int, int]:
        """Its place in the source."""
        return (*self.position, self.item)


class Sample:
    """A reservoir of records as packed fields, with text cut short so that its size is bounded."""

    def __init__(
        self,
        parameters: Parameters,
        capacity: int | None = None,
        missing: Sequence[str] = (),
        *,
        is_pinned: bool = False,
    ) -> None:
        self._slim = _number_or_text if is_pinned else slim
        self._sentinels = Sentinels(missing)
        self.counts: Counter[int] = Counter()
        self.rows = 0
        """Those that it was drawn from. `counts` has each partition's messages."""
        self._seed = parameters.seed
        self._reservoir = Reservoir(capacity or sample_capacity(parameters.sampling_rate))
        self._names = FieldNames()

    def __len__(self) -> int:
        return len(self._reservoir)

    def add(self, batch: Batch, format_: Format) -> None:
        """Count a batch's messages, and decode only the rows that enter the reservoir."""
        self.counts[batch.partition] += batch.message_count
        batch = batch.split_by(format_)
        self.rows, items = self.rows + len(batch.offsets), batch.items
        hashes = row_hashes(self._seed, batch.partition, batch.positions)
        wanted = self._reservoir.wanted(hashes)
        for start in range(0, len(wanted), _DECODED_AT_ONCE):
            places = wanted[start : start + _DECODED_AT_ONCE]
            packed = (self._pack(batch, at, int(items[at]), format_) for at in places.tolist())
            self._reservoir.add(hashes[places], np.fromiter(packed, object, len(places)))

    def merge(self, other: "Sample") -> None:
        """Take in the sample of another shard."""
        self.counts += other.counts
        self.rows += other.rows
        self._reservoir.merge(other._reservoir)

    def records(self) -> Iterator[Sampled]:
        """The sampled records, of which any head is uniform too."""
        for names, packed in self._reservoir.rows():
            entry = msgspec.msgpack.decode(packed, type=Entry)
            fields = (
                None if names is None else dict(zip(unpacked(names), entry.values, strict=True))
            )
            error = UnreadableError(*entry.error) if entry.error else None
            yield Sampled(
                (entry.partition, entry.offset),
                fields,
                error,
                entry.key,
                entry.timestamp,
                entry.item,
            )

    def table(self, names: Sequence[str]) -> tuple[Floats, Ints]:
        """These fields' numbers, and each row's partition, in (partition, offset) order."""
        table, positions = np.full((len(self), len(names)), np.nan), np.empty((len(self), 2), int)
        for row, record in enumerate(self.records()):
            positions[row] = record.position
            if fields := record.fields:
                table[row] = [v if type(v) is float else np.nan for v in map(fields.get, names)]
        order = np.lexsort(positions.T[::-1])
        return table[order], positions[order, 0]

    def columns(self, names: Sequence[str]) -> Iterator[tuple[str, Floats]]:
        """The columns of `table`, of which only a few are held at a time."""
        for start in range(0, len(names), _COLUMNS_AT_ONCE):
            some = names[start : start + _COLUMNS_AT_ONCE]
            yield from zip(some, self.table(some)[0].T, strict=True)

    def _pack(
        self, batch: Batch, place: int, item: int, format_: Format
    ) -> tuple[Names | None, bytes]:
        key, timestamp = batch.key_and_timestamp(place)
        entry, names = (
            Entry(batch.partition, int(batch.offsets[place]), timestamp=timestamp, item=item),
            None,
        )
        if key is not None:
            entry.key = _cut(key.decode(errors="backslashreplace"), _TEXT_KEPT)
        try:
            if (fields := format_.fields(batch.payloads[place])) is not None:
                clear = self._sentinels.cleared
                values = map(clear, fields.values()) if self._sentinels else fields.values()
                entry.values = list(map(self._slim, values))
                names = self._names.packed(tuple(fields))
        except UnreadableError as error:
            entry.error = error.fault, error.reason
        if len(packed := msgspec.msgpack.encode(entry)) > _MOST_ENTRY_BYTES:
            entry.values = [
                _cut(v, _LEAST_TEXT_KEPT) if type(v) is str else v for v in entry.values
            ]
            packed = msgspec.msgpack.encode(entry)
        return names, packed


def slim(value: object) -> float | str:
    """A value as a number, or as the start of its text. A time is text, so never a feature."""
    return _number_or_text(str(value) if type(value) is Verbatim and value.is_time else value)


def _number_or_text(value: object) -> float | str:
    number = to_number(value)
    return _cut(str(value), _TEXT_KEPT) if number is None else number


def _cut(text: str, length: int) -> str:
    """The checksum keeps apart texts that start alike, and no cut text reads as a number."""
    if len(text) <= length:
        return text
    return f"{text[:length]}…{zlib.crc32(text.encode(errors='replace')):08x}"
