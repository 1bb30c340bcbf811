"""Consumers that join no group: one reads offset ranges, and one only commits offsets."""

import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from sdcor_stream.budget import BATCH_ROWS
from sdcor_stream.errors import WorkError
from sdcor_stream.kafka.access.clients import CALL_SECONDS, Clients
from sdcor_stream.kafka.reading.stall import Stall
from sdcor_stream.kafka.topics import Offsets

_POLL_SECONDS = 0.1
_LEAST_MESSAGE_BYTES = 1_000


class OffsetGoneError(Exception):
    """The next offset to read is no longer in the partition."""

    def __init__(self, offset: int) -> None:
        super().__init__(offset)
        self.offset = offset


def make_consumer(
    clients: Clients, group: str, fixed: dict[str, Any], extra_tuning: dict[str, Any]
) -> Consumer:
    """A read_committed consumer whose queue fits the budget, and which commits nothing unasked."""
    queue = clients.budget.batch_bytes
    tuning = {
        "queued.max.messages.kbytes": queue // 1024,
        "queued.min.messages": BATCH_ROWS,
        # Not max.partition.fetch.bytes, which the client doubles for good at each aborted batch.
        "fetch.max.bytes": clients.budget.fetch_bytes,
        # By default a full queue delays the next fetch by a second.
        "fetch.queue.backoff.ms": 2,
        "fetch.wait.max.ms": 10,
        # This also follows each fetch within a long aborted transaction.
        "fetch.error.backoff.ms": 10,
        # The embedded broker leaves the checksums of its transaction markers at zero.
        "check.crcs": not clients.is_embedded,
    }
    settings = {
        "group.id": group,
        "group.protocol": "classic",
        "isolation.level": "read_committed",
        "enable.auto.commit": False,
        "enable.auto.offset.store": False,
        "enable.partition.eof": True,
        # It limits nothing that a consumer reads, but may not exceed fetch.max.bytes.
        "message.max.bytes": _LEAST_MESSAGE_BYTES,
    }
    return clients.make(Consumer, tuning | extra_tuning, settings | fixed)


def take(consumer: Consumer, most: int, seconds: float) -> list[Message]:
    """What has arrived, or else the first message to come within `seconds`.

    A `consume` that waits goes on fetching until it has `most`, however large the messages are.
    """
    return consumer.consume(most, 0) or consumer.consume(1, seconds)


class Reader:
    """Reads ranges by manual assignment, so it joins no group and has no poll deadline."""

    def __init__(self, clients: Clients, group: str, *, committed: bool = True) -> None:
        self._clients, self._group = clients, group
        # By default, offsets lost to retention would read as a clean, empty range.
        fixed: dict[str, Any] = {"auto.offset.reset": "error"}
        if not committed:
            fixed["isolation.level"] = "read_uncommitted"
        self._known: set[str] = set()
        self._reading: Stall | None = None
        self._consumer = make_consumer(clients, group, fixed, {})
        # A worker's reader is simply dropped, and one that is not closed leaks its threads.
        self.close = weakref.finalize(self, self._consumer.close)

    def read(
        self, topic: str, partition: int, span: tuple[int, int], on_stall: Callable[[], object]
    ) -> Iterator[list[Message]]:
        """The messages from the span's start up to its end, in order.

        The offset before the end may never arrive, as transactions and compaction leave holes. So
        the range ends with a message at or past that offset, or with the partition's end there.
        """
        position, end = span
        if position >= end:
            return
        if topic not in self._known:
            self._known.add(topic)
            # Left to itself, the client takes up to a second to look up a new topic.
            with suppress(KafkaException):
                self._consumer.list_topics(topic, CALL_SECONDS)
        self._consumer.assign([TopicPartition(topic, partition, position)])
        heard, stall = time.monotonic(), Stall(self._clients, topic, partition)
        self._reading = stall
        try:
            while position < end:
                self._clients.heartbeat.beat()
                messages = take(self._consumer, min(end - position, BATCH_ROWS // 4), _POLL_SECONDS)
                reached, is_gone = position, False
                if any(map(Message.error, messages)):
                    messages, reached, is_gone = self._records(messages, topic, position, stall)
                if messages:
                    reached = max(reached, offset_of(messages[-1]) + 1)
                if reached > end:
                    if messages and self._is_past_the_log(max(messages, key=offset_of)):
                        raise stall.damaged(position, "a batch claims offsets past the log's end")
                    messages = [message for message in messages if offset_of(message) < end]
                if messages:
                    self._clients.resume()
                    yield messages
                if is_gone and reached < end:
                    raise OffsetGoneError(reached)
                if reached > position:
                    position, heard = reached, time.monotonic()
                    stall.end()
                elif time.monotonic() - heard > CALL_SECONDS:
                    self._clients.raise_refusal()
                    on_stall()
                    stall.check(position)
                    heard = time.monotonic()
        finally:
            stall.close()
            # A read that was abandoned may be collected late, and must not end its successor.
            if self._reading is stall and self.close.alive:
                self._consumer.unassign()

    def _is_past_the_log(self, message: Message) -> bool:
        """Whether the offset is past the high watermark. No checksum covers a batch's offset."""
        place = TopicPartition(message.topic() or "", message.partition() or 0)
        return 0 <= self._consumer.get_watermark_offsets(place, cached=True)[1] < offset_of(message)

    def _records(
        self, mixed: list[Message], topic: str, position: int, stall: Stall
    ) -> tuple[list[Message], int, bool]:
        """The records without the events, the offset reached, and whether data was deleted."""
        messages, is_gone = [], False
        for message in mixed:
            error = message.error()
            if error is None:
                messages.append(message)
            elif error.code() == KafkaError._PARTITION_EOF:
                position = max(position, offset_of(message))
            elif error.code() == KafkaError._AUTO_OFFSET_RESET:
                is_gone = True
            else:
                raise_if_fatal(self._clients, error, topic, self._group)
                stall.fail(error, offset_of(messages[-1]) + 1 if messages else position)
        return messages, position, is_gone


def raise_if_fatal(clients: Clients, error: KafkaError, topic: str, group: str) -> None:
    """Stop on a consumer's error that waiting cannot cure."""
    clients.raise_if_denied(error, f"read the topic {topic!r} in the group {group!r}")
    if error.fatal():
        raise WorkError(f"Cannot read the topic {topic!r}: {clients.explain(error)}.")


def offset_of(message: Message) -> int:
    """A consumed message's offset."""
    return message.offset() or 0


class GroupOffsets:
    """A consumer that only commits, so that trouble with the group never holds up the work.

    The other two ways fail when a broker restarts: librdkafka's `send_offsets_to_transaction` can
    hang for good, and its admin client's request can abort the process.
    """

    def __init__(self, clients: Clients, group: str) -> None:
        self._consumer = make_consumer(clients, group, {}, {})
        self.close = weakref.finalize(self, self._consumer.close)

    def publish(self, topic: str, offsets: Offsets, *, wait: bool = False) -> None:
        """Commit in the background, or `wait` briefly. A failure is ignored."""
        places = [TopicPartition(topic, *place) for place in offsets.items()]
        with suppress(KafkaException):
            self._consumer.poll(0)
            self._consumer.commit(offsets=places, asynchronous=True)
            if wait:
                self._consumer.committed(places, CALL_SECONDS)
