"""The group's offsets, which are for lag tools alone: progress lives in the state topic."""

import weakref
from contextlib import suppress

from confluent_kafka import KafkaException, TopicPartition

from sdcor_stream.kafka.access.clients import CALL_SECONDS, Clients
from sdcor_stream.kafka.reading.reader import make_consumer
from sdcor_stream.kafka.topics import Offsets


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
