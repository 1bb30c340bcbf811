"""`load`: publish a file's rows."""

import math
import uuid
from contextlib import suppress
from typing import Any

from sdcor_stream.features.choosing.choice import check_leaves
from sdcor_stream.features.context import Context, group_of
from sdcor_stream.features.placing import Placer
from sdcor_stream.files.source import BadRows, FileBatch, FileSource
from sdcor_stream.formats.influx import InfluxFormat
from sdcor_stream.formats.json.format import JsonFormat, parse_record
from sdcor_stream.formats.numbers import Verbatim
from sdcor_stream.formats.source import Format
from sdcor_stream.formats.unreadable import Fault, UnreadableError
from sdcor_stream.kafka.reading.messages import MARKER_HEADER
from sdcor_stream.kafka.session import Session
from sdcor_stream.kafka.writing.producing import (
    ANY_PARTITION,
    FRAMING_BYTES,
    ProducerBatch,
    Publisher,
)
from sdcor_stream.observe.observer import Observer
from sdcor_stream.results.scores import to_json

_ROWS_CHECKED_FOR_KEY = 1_000


class Loader:
    """Writes JSON, or line protocol as it is, keyed by the `key` fields or by row number."""

    def __init__(self, session: Session, topic: str, key: tuple[str, ...]) -> None:
        self._session, self._topic, self._key = session, topic, key
        self._largest = session.topics.largest_message(topic)
        self._publisher = Publisher(session.clients, self._largest)
        self.loaded = 0
        self.bad_rows = BadRows()

    def load(self, source: FileSource, observer: Observer) -> None:
        """Return once the broker has every good row."""
        observer.begin("loading", source.extent)
        placer = Placer(source.format, Context(group_by=self._key))
        for batch in source.batches():
            if self._key and not self.loaded:
                self._check_key(batch, source.format)
            self._publisher.send([self._producer_batch(batch, source.format, placer)])
            observer.advance(batch.extent)
        self._publisher.flush()

    def end_epoch(self) -> None:
        """Put one marker on every partition."""
        headers = {0: [(MARKER_HEADER, uuid.uuid4().hex.encode())]}
        self._publisher.send(
            ProducerBatch(self._topic, partition, [MARKER_HEADER.encode()], [None], headers)
            for partition in self._session.topics.partitions(self._topic)
        )
        self._publisher.flush()

    def _check_key(self, batch: FileBatch, format_: Format) -> None:
        seen: set[str] = set()
        for place in range(min(len(batch.offsets), _ROWS_CHECKED_FOR_KEY)):
            with suppress(UnreadableError):
                seen.update(format_.fields(batch.payloads[place]) or ())
        check_leaves("key", self._key, seen)

    def _keys(self, batch: FileBatch, placer: Placer) -> list[bytes]:
        if not self._key:
            return [b"%d" % (offset + 1) for offset in batch.offsets.tolist()]
        groups, _ = placer.place(batch)
        keys = [",".join(group_of(name).values()).encode() for name in groups.names]
        return list(map(keys.__getitem__, groups.codes.tolist()))

    def _producer_batch(self, batch: FileBatch, format_: Format, placer: Placer) -> ProducerBatch:
        keys, values = [], []
        for place, key in enumerate(self._keys(batch, placer)):
            try:
                values.append(self._value(batch.payloads[place], format_))
                keys.append(key)
            except UnreadableError as error:
                self.bad_rows.report(batch.where(place), error.reason)
        self.loaded += len(values)
        return ProducerBatch(self._topic, ANY_PARTITION, keys, values)

    def _value(self, payload: Any, format_: Format) -> bytes:
        if isinstance(format_, JsonFormat):
            parse_record(payload)
            value: bytes = payload.strip().encode()
        elif isinstance(format_, InfluxFormat):
            # As JSON, a tag such as rack=12 would become a measure.
            format_.fields(payload)
            value = payload.strip().encode()
        else:
            fields = format_.fields(payload) or {}
            value = to_json({name: _json_value(cell) for name, cell in fields.items()})
        if len(value) > self._largest - FRAMING_BYTES:
            raise UnreadableError(Fault.LIMIT, "larger than the topic's max.message.bytes")
        return value


def _json_value(cell: Any) -> Any:
    """JSON has no infinity, and the null written in its place would mean missing."""
    if isinstance(cell, Verbatim):
        return cell.number
    return str(cell) if isinstance(cell, float) and math.isinf(cell) else cell
