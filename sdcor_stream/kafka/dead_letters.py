"""Dead letters: the original bytes and key, with the reason in a header."""

from collections.abc import Mapping

from sdcor_stream.formats.unreadable import UnreadableError
from sdcor_stream.kafka.messages import MessageBatch
from sdcor_stream.kafka.producing import FRAMING_BYTES, Headers, ProducerBatch

_TRUNCATED = "sdcor-truncated"


def dead_letters(
    batch: MessageBatch,
    errors: Mapping[int, UnreadableError],
    topic: str,
    partition: int,
    largest: int,
) -> ProducerBatch:
    """One too large for the topic is cut short, with its full size in `sdcor-truncated`."""
    keys, values, all_headers = [], [], []
    for place, error in sorted(errors.items()):
        key, value = batch.messages[place].key(), batch.messages[place].value() or b""
        headers: Headers = [
            ("sdcor-error", error.reason.encode(errors="replace")),
            ("sdcor-partition", b"%d" % batch.partition),
            ("sdcor-offset", b"%d" % batch.offsets[place]),
        ]
        room = max(largest - FRAMING_BYTES - sum(len(n) + len(text) for n, text in headers), 0)
        if len(key or b"") + len(value) > room:
            headers.append((_TRUNCATED, b"%d" % len(value)))
            key = key and key[:room]
            value = value[: room - len(key or b"")]
        keys.append(key)
        values.append(value)
        all_headers.append(headers)
    return ProducerBatch(topic, partition, keys, values, dict(enumerate(all_headers)))
