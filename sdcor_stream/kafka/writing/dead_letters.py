"""Dead letters: the original bytes, key and headers, with the reason in a header."""

from collections.abc import Mapping

from confluent_kafka import Message

from sdcor_stream.formats.unreadable import UnreadableError
from sdcor_stream.kafka.reading.headers import Headers, headers_of
from sdcor_stream.kafka.reading.messages import MessageBatch
from sdcor_stream.kafka.writing.producing import FRAMING_BYTES, ProducerBatch

_TRUNCATED = "sdcor-truncated"
# The lengths that go before a header's name and its value.
_HEADER_FRAMING_BYTES = 10


def dead_letters(
    batch: MessageBatch,
    errors: Mapping[int, UnreadableError],
    topic: str,
    partition: int,
    largest: int,
) -> ProducerBatch:
    """A batch's dead letters. One too large is cut, with its full size in `sdcor-truncated`."""
    keys, values, all_headers = [], [], []
    for place, error in sorted(errors.items()):
        ours: Headers = [
            ("sdcor-error", error.reason.encode(errors="replace")),
            ("sdcor-partition", b"%d" % batch.partition_of(place)),
            ("sdcor-offset", b"%d" % batch.offsets[place]),
        ]
        key, value, headers = _letter(batch.messages[place], ours, largest)
        keys.append(key)
        values.append(value)
        all_headers.append(headers)
    return ProducerBatch(topic, partition, keys, values, dict(enumerate(all_headers)))


def _letter(message: Message, ours: Headers, largest: int) -> tuple[bytes | None, bytes, Headers]:
    key, value = message.key(), message.value() or b""
    # A dead letter that was published again still has those of its first time.
    replaced = {_TRUNCATED, *dict(ours)}
    own = [header for header in headers_of(message) if header[0] not in replaced]
    room = max(largest - FRAMING_BYTES - _size(ours), 0)
    if len(key or b"") + len(value) + _size(own) <= room:
        return key, value, own + ours
    own = _fitting(own, room // 2)
    room -= _size(own)
    key = key and key[:room]
    headers = [*own, *ours, (_TRUNCATED, b"%d" % len(value))]
    return key, value[: room - len(key or b"")], headers


def _fitting(headers: Headers, room: int) -> Headers:
    kept = []
    for header in headers:
        if (size := _size([header])) <= room:
            kept.append(header)
            room -= size
    return kept


def _size(headers: Headers) -> int:
    return sum(_HEADER_FRAMING_BYTES + len(n.encode()) + len(text or b"") for n, text in headers)
