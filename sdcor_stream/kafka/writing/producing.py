"""Producing messages by the batch, through a queue that fits the budget."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, repeat
from typing import Any, TypeAlias

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from sdcor_stream.budget import MIB
from sdcor_stream.errors import UsageError, WorkError
from sdcor_stream.kafka.access.clients import CALL_SECONDS, Clients
from sdcor_stream.kafka.reading.headers import Headers

Failures: TypeAlias = list[tuple[KafkaError, str]]

ANY_PARTITION = -1
# Room for Kafka's own framing of a batch and a record.
FRAMING_BYTES = 256
_LARGEST_MESSAGE = 16 * MIB
_TOO_LARGE = (KafkaError.MSG_SIZE_TOO_LARGE, KafkaError.RECORD_LIST_TOO_LARGE)
# Azure Event Hubs gives the second.
_BAD_CODEC = (KafkaError.UNSUPPORTED_COMPRESSION_TYPE, KafkaError.UNSUPPORTED_FOR_MESSAGE_FORMAT)


@dataclass(frozen=True)
class ProducerBatch:
    """Messages for one partition. A value of None is a tombstone."""

    topic: str
    partition: int
    keys: Sequence[bytes | None]
    values: Sequence[bytes | None]
    headers: Mapping[int, Headers] = field(default_factory=dict)
    """The headers by message index, for the messages that have any."""


def largest_sent(clients: Clients) -> int:
    """The size of the largest message that a producer accepts and its queue holds."""
    given = clients.connection.properties.get("message.max.bytes", "")
    return min(int(given), _LARGEST_MESSAGE) if given.isdecimal() else _LARGEST_MESSAGE


def make_producer(
    clients: Clients, largest_batch: int, failures: Failures, fixed: dict[str, Any]
) -> Producer:
    """A producer that puts its first failed delivery in `failures`.

    `largest_batch` is the least max.message.bytes of the topics, as that limits whole batches.
    """

    def on_failure(error: KafkaError, message: Message) -> None:
        if not failures:
            failures.append((error, message.topic() or ""))

    tuning = {
        "queue.buffering.max.kbytes": max(2 * clients.budget.batch_bytes, _LARGEST_MESSAGE) // 1024,
        "message.max.bytes": _LARGEST_MESSAGE,
        "batch.size": max(min(largest_batch, MIB) - FRAMING_BYTES, 1),
        "linger.ms": 2,
        "compression.type": "zstd",
        "compression.level": 1,
        "partitioner": "murmur2_random",
        "retry.backoff.ms": 10,
    }
    if "transactional.id" in fixed:
        # A transaction lasts milliseconds, but one that a broker outage outlives ends the process.
        tuning["transaction.timeout.ms"] = 300_000
        # A commit sends at once whatever waits, so a long linger only makes fewer requests.
        tuning["linger.ms"] = 100
    reliable = {"enable.idempotence": True, "delivery.report.only.error": True}
    return clients.make(Producer, tuning, reliable | {"on_delivery": on_failure} | fixed)


def enqueue(clients: Clients, producer: Producer, batches: Iterable[ProducerBatch]) -> None:
    """Queue every message, waiting while the queue is full. No failure is swallowed."""
    for outgoing in batches:
        taken: list[None] = []
        stuck_at, stuck_since = -1, 0.0
        while len(taken) < len(outgoing.values):
            try:
                # After a full queue, `extend` has kept a place for each message that was taken.
                taken.extend(chain.from_iterable(_producing(producer, outgoing, len(taken))))
            except BufferError:
                producer.poll(0.005)
                clients.heartbeat.beat()
                if len(taken) != stuck_at:
                    stuck_at, stuck_since = len(taken), time.monotonic()
                elif time.monotonic() - stuck_since > CALL_SECONDS:
                    clients.wait()
            except KafkaException as failure:
                raise_if_refused(clients, failure.args[0], outgoing.topic)
                raise


def _producing(producer: Producer, outgoing: ProducerBatch, start: int) -> Iterator[Iterable[None]]:
    """Lazy `produce` calls from `start` on. Runs without headers go through `map`, for speed."""
    produce: Callable[..., Any] = producer.produce
    topic, partition = outgoing.topic, outgoing.partition
    keys, values = outgoing.keys, outgoing.values
    for end in sorted(place for place in outgoing.headers if place >= start):
        yield map(produce, repeat(topic), values[start:end], keys[start:end], repeat(partition))
        yield [produce(topic, values[end], keys[end], partition, headers=outgoing.headers[end])]
        start = end + 1
    yield map(produce, repeat(topic), values[start:], keys[start:], repeat(partition))


def raise_if_refused(clients: Clients, error: KafkaError, topic: str) -> None:
    """Stop on a delivery error that sending again cannot cure."""
    clients.raise_if_denied(error, f"write to the topic {topic!r}")
    if error.code() in _TOO_LARGE:
        raise UsageError(
            f"A message is too large for the topic {topic!r}. Raise its max.message.bytes."
        )
    if error.code() in _BAD_CODEC:
        raise UsageError(
            f"The topic {topic!r} refused a message ({clients.explain(error)}). The service may "
            "not take its compression, which is zstd by default. Give -X compression.type=none."
        )
    if error.code() == KafkaError.INVALID_RECORD:
        raise UsageError(
            f"The topic {topic!r} refused a message ({clients.explain(error)}). "
            "If it is compacted, set its cleanup.policy to delete."
        )
    if error.code() in (KafkaError._UNKNOWN_PARTITION, KafkaError._UNKNOWN_TOPIC):
        raise UsageError(f"The topic {topic!r} was deleted. Start again to create it anew.")


class Publisher:
    """An idempotent producer that waits out outages."""

    def __init__(self, clients: Clients, largest_batch: int) -> None:
        self._clients = clients
        self._failures: Failures = []
        fixed = {"message.timeout.ms": 0}
        self._producer = make_producer(clients, largest_batch, self._failures, fixed)

    def send(self, batches: Iterable[ProducerBatch]) -> None:
        """Queue messages."""
        try:
            enqueue(self._clients, self._producer, batches)
        except KafkaException as failure:
            self._failures.append((failure.args[0], "its output"))
        self._producer.poll(0)
        self._raise_failure()

    def flush(self) -> None:
        """Return once the broker has all that was queued."""
        while self._producer.flush(CALL_SECONDS):
            self._raise_failure()
            self._clients.wait()
        self._raise_failure()
        self._clients.resume()

    def _raise_failure(self) -> None:
        for error, topic in self._failures:
            raise_if_refused(self._clients, error, topic)
            raise WorkError(f"Cannot write to {topic}: {self._clients.explain(error)}.")
