"""`load`: publish a file's rows."""

import math
import uuid
from typing import Any

from sdcor_stream.files.source import FileBatch, FileSource
from sdcor_stream.formats.json_format import JsonFormat, parse_json
from sdcor_stream.formats.source import Format
from sdcor_stream.formats.unreadable import Fault, UnreadableError
from sdcor_stream.kafka.messages import MARKER_HEADER
from sdcor_stream.kafka.producing import ANY_PARTITION, FRAMING_BYTES, ProducerBatch
from sdcor_stream.kafka.publisher import Publisher
from sdcor_stream.kafka.session import Session
from sdcor_stream.observe.monitor import Monitor
from sdcor_stream.results.scores import to_json
from sdcor_stream.service.passes.bad_rows import BadRows


class Loader:
    """Writes JSON values, keyed by row number."""

    def __init__(self, session: Session, topic: str) -> None:
        self._session, self._topic = session, topic
        self._largest = session.topics.largest_message(topic)
        self._publisher = Publisher(session.clients, self._largest)
        self.loaded = 0
        self.bad_rows = BadRows()

    def load(self, source: FileSource, monitor: Monitor) -> None:
        """Return once the broker has every good row."""
        monitor.begin("loading", source.extent)
        for batch in source.batches():
            self._publisher.send([self._producer_batch(batch, source.format)])
            monitor.advance(batch.extent)
        self._publisher.flush()

    def end_epoch(self) -> None:
        """Put one marker on every partition."""
        headers = [[(MARKER_HEADER, uuid.uuid4().hex.encode())]]
        self._publisher.send(
            ProducerBatch(self._topic, partition, [MARKER_HEADER.encode()], [None], headers)
            for partition in self._session.topics.partitions(self._topic)
        )
        self._publisher.flush()

    def _producer_batch(self, batch: FileBatch, format_: Format) -> ProducerBatch:
        keys, values = [], []
        for place, offset in enumerate(batch.offsets.tolist()):
            try:
                values.append(self._value(batch.payloads[place], format_))
                keys.append(b"%d" % (offset + 1))
            except UnreadableError as error:
                self.bad_rows.report(batch.where(place), error.reason)
        self.loaded += len(values)
        return ProducerBatch(self._topic, ANY_PARTITION, keys, values)

    def _value(self, payload: Any, format_: Format) -> bytes:
        if isinstance(format_, JsonFormat):
            parse_json(payload)
            value: bytes = payload.strip().encode()
        else:
            fields = format_.fields(payload) or {}
            value = to_json({name: _json_value(cell) for name, cell in fields.items()})
        if len(value) > self._largest - FRAMING_BYTES:
            raise UnreadableError(Fault.LIMIT, "larger than the topic's max.message.bytes")
        return value


def _json_value(cell: Any) -> Any:
    """JSON has no infinity, and the null written in its place would mean missing."""
    return str(cell) if isinstance(cell, float) and math.isinf(cell) else cell
