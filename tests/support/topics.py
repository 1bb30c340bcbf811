"""Filling and reading topics with the plain Kafka client, apart from the product's own code."""

import json
import logging
import uuid
from contextlib import suppress

import numpy as np
from confluent_kafka import Consumer, IsolationLevel, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewPartitions, NewTopic, OffsetSpec

from tests.support.commands import wait_until


def readings(count, seed=0, centre=30.0):
    """JSON values with three Gaussian features."""
    rows = np.random.default_rng(seed).normal([centre, 5, -2], [1, 0.5, 2], (count, 3)).round(4)
    return [b'{"a": %a, "b": %a, "c": %a}' % tuple(row) for row in rows.tolist()]


def new_name():
    return f"test-{uuid.uuid4().hex[:12]}"


class Topic:
    def __init__(self, address, name):
        self.address, self.name = address, name
        self.config = {"bootstrap.servers": address, "logger": logging.getLogger("librdkafka")}
        self.flags = ["--bootstrap-servers", address, "--input-topic", name]
        self.admin = AdminClient(self.config)

    def beside(self, suffix):
        """Such as `beside("scores.dlq")`."""
        return Topic(self.address, f"{self.name}.{suffix}")

    def partitions(self):
        return sorted(self.admin.list_topics(self.name, timeout=60).topics[self.name].partitions)

    def create(self, partitions, settings=None):
        new = NewTopic(self.name, partitions, config=settings or {})
        self.admin.create_topics([new])[self.name].result()
        return self._await_partitions(partitions)

    def grow(self, partitions):
        self.admin.create_partitions([NewPartitions(self.name, partitions)])[self.name].result()
        return self._await_partitions(partitions)

    def _await_partitions(self, count):
        wait_until(lambda: len(self.ends()) == count, f"{count} partitions of {self.name}")
        return self

    def delete(self):
        self.admin.delete_topics([self.name])[self.name].result()
        wait_until(lambda: not self.partitions(), f"the end of {self.name}")

    def delete_before(self, partition, offset):
        place = TopicPartition(self.name, partition, offset)
        for answer in self.admin.delete_records([place]).values():
            answer.result()

    def ends(self, isolation=IsolationLevel.READ_COMMITTED):
        """The last stable offsets, or nothing while the topic is not ready."""
        request = {TopicPartition(self.name, p): OffsetSpec.latest() for p in self.partitions()}
        with suppress(KafkaException, ValueError):
            answers = self.admin.list_offsets(request, isolation_level=isolation)
            return {place.partition: answer.result().offset for place, answer in answers.items()}
        return {}

    def producer(self, settings=None):
        reliable = {"enable.idempotence": True, "message.max.bytes": 20_000_000}
        producer = Producer(self.config | reliable | {"batch.size": 500_000} | (settings or {}))
        # Or it would look for the topic only at its next tick, up to a second later.
        producer.list_topics(self.name, 60)
        return producer

    def send(self, values, *, partition=None, keys=None, headers=None, producer=None):
        """By default dealt over the partitions in turn, and keyed by position."""
        producer = self.producer() if producer is None else producer
        count, failures = len(self.partitions()), []
        for index, value in enumerate(values):
            producer.produce(
                self.name,
                value,
                keys[index] if keys else b"%d" % index,
                index % count if partition is None else partition,
                headers=headers,
                on_delivery=lambda error, _: error and failures.append(error),
            )
            if index % 50_000 == 49_999:
                producer.flush()
        assert not producer.flush(60)
        assert not failures
        return self

    def read(self, isolation="read_committed"):
        """Every message that is visible now, in order within each partition."""
        settings = {"group.id": "reader", "enable.partition.eof": True, "fetch.wait.max.ms": 10}
        settings |= {"isolation.level": isolation, "enable.auto.commit": False}
        settings |= {"fetch.queue.backoff.ms": 5, "auto.offset.reset": "earliest"}
        settings |= {"fetch.error.backoff.ms": 10}
        consumer, messages = Consumer(self.config | settings), []
        unread = set(consumer.list_topics(self.name, 60).topics[self.name].partitions)
        consumer.assign([TopicPartition(self.name, partition, -2) for partition in unread])

        def has_read_all():
            for message in consumer.consume(100_000, 0.02):
                if message.error() is None:
                    messages.append(message)
                elif message.error().name() == "_PARTITION_EOF":
                    unread.discard(message.partition())
            return not unread

        wait_until(has_read_all, f"the end of {self.name}", pause=0)
        consumer.close()
        return messages

    def scores(self, suffix="scores"):
        return [json.loads(message.value()) for message in self.beside(suffix).read()]
