"""Splitting one message into its items, by what the message looks like."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import msgspec

from sdcor_stream.formats.influx import starts_as_point
from sdcor_stream.formats.json.parsing import JSON_START, parse_json
from sdcor_stream.formats.readings import senml, telegraf
from sdcor_stream.formats.readings.arrays import elements_at, flat_elements_at
from sdcor_stream.formats.readings.otlp import otlp_readings
from sdcor_stream.formats.readings.otlp_encodings import parse_export
from sdcor_stream.formats.source import Format, check_size
from sdcor_stream.formats.unreadable import MOST_RECORD_BYTES, Fault, UnreadableError, quoted

# As a path, the message itself.
TOP = "."
# Each element has a copy of the fields around it, so a small message could make very much.
_MOST_SPLIT_BYTES = 8 * MOST_RECORD_BYTES
_OBJECT_ON_EACH_LINE = re.compile(rb"\}\r?\n\{")
_COMMENTS = re.compile(r"(?:\s*+#.*+\n)*+")
_encode = msgspec.json.Encoder(enc_hook=str, decimal_format="number").encode


@dataclass(frozen=True)
class Splitter:
    """An item is a `Reading`, a record that is yet to be parsed, or an `UnreadableError`."""

    base: Format
    path: str
    wants_series: bool
    """Whether every item must be a `Reading`. If not, Telegraf's metrics stay records."""

    def items(self, payload: Any) -> Iterable[Any]:
        """A message's items, made as they are asked for. Raises `UnreadableError`."""
        data = payload.encode(errors="replace") if isinstance(payload, str) else payload
        if isinstance(data, bytes):
            check_size(data)
        if self.path != TOP:
            return self._records(self._elements(payload, data))
        if isinstance(data, bytes) and (found := self._own_items(data)) is not None:
            return found
        if self.wants_series:
            # If it cannot be read at all, that is the better reason.
            self.base.fields(payload)
            raise _no_series()
        return [payload]

    def _own_items(self, data: bytes) -> Iterable[Any] | None:
        if export := parse_export(data):
            return otlp_readings(export)
        if not JSON_START.match(data):
            return self._points(data.decode(errors="replace").lstrip("\ufeff"))
        try:
            document = parse_json(data)
        except UnreadableError:
            return self._json_lines(data) if _OBJECT_ON_EACH_LINE.search(data) else None
        if isinstance(document, list) and not document:
            return []
        if isinstance(document, list) and any(isinstance(each, dict) for each in document):
            is_pack = senml.is_pack(document)
            return senml.senml_readings(document) if is_pack else self._records(document)
        if metrics := telegraf.batched_metrics(document):
            return self._records(metrics)
        return self._records([document]) if self.wants_series else None

    def _points(self, text: str) -> Iterable[Any] | None:
        text = _COMMENTS.sub("", text, count=1)
        lines = [line for line in text.split("\n") if line and not line.isspace()]
        # The second line speaks for a message whose first is broken.
        if not any(map(starts_as_point, lines[:2])):
            return None
        if self.wants_series:
            return filter(None, map(telegraf.line_reading, lines))
        return (line.encode() for line in lines if not line.startswith("#"))

    def _json_lines(self, data: bytes) -> Iterator[Any]:
        for line in filter(bytes.strip, data.split(b"\n")):
            try:
                yield from self._records([parse_json(line)])
            except UnreadableError as error:
                yield error.with_traceback(None)

    def _elements(self, payload: Any, data: Any) -> Iterator[dict[str, Any]]:
        found = None
        if isinstance(data, bytes) and JSON_START.match(data):
            with suppress(RecursionError):
                found = elements_at(parse_json(data), self.path)
        if found is None:
            if (fields := self.base.fields(payload)) is None:
                return iter(())
            found = flat_elements_at(fields, self.path)
        if found is None:
            reason = f"no array at {quoted(self.path)}, which --split names"
            raise UnreadableError(Fault.NO_FEATURES, reason)
        return found

    def _records(self, elements: Iterable[Any]) -> Iterator[Any]:
        size = 0
        for element in elements:
            if self.wants_series:
                is_metric = telegraf.is_metric(element)
                yield telegraf.json_reading(element) if is_metric else _no_series()
                continue
            record = _encode(element)
            if (size := size + len(record)) > _MOST_SPLIT_BYTES:
                limit = f"larger than {_MOST_SPLIT_BYTES // 2**20} MiB once it is split"
                raise UnreadableError(Fault.LIMIT, limit)
            yield record


def _no_series() -> UnreadableError:
    return UnreadableError(
        Fault.FORMAT,
        ":series needs OTLP metrics, SenML, line protocol or Telegraf's JSON, and this is none of "
        "them (name its fields in --group-by and --time)",
    )
