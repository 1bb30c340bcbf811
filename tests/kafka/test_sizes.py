"""Compression, in what is read and in what is written."""

import os
import time

from sdcor_stream.budget import MIB, Budget
from sdcor_stream.heartbeat import Heartbeat
from sdcor_stream.kafka.access.connection import Connection
from sdcor_stream.kafka.session import Session
from sdcor_stream.kafka.writing.producing import ProducerBatch, Publisher
from tests.support.commands import sdcor
from tests.support.topics import Topic, readings

ZSTD = {"compression.type": "zstd", "batch.size": 1_000_000, "linger.ms": 500}


def session_on(topic, *pairs):
    return Session(Connection.of(topic.address, None, pairs), "g", Heartbeat(), Budget(256 * MIB))


def test_a_compressed_topic_is_unpacked_a_little_at_a_time_even_after_aborts(topic):
    aborting = topic.producer({"transactional.id": topic.name, "batch.size": 20_000})
    aborting.init_transactions(60)
    aborting.begin_transaction()
    topic.send([os.urandom(1000) for _ in range(1000)], partition=0, producer=aborting)
    aborting.abort_transaction(60)
    values = [value + b" " * 50_000 for value in readings(2000)]
    topic.send(values, partition=0, producer=topic.producer(ZSTD))
    sizes = []
    with session_on(topic) as session:
        for messages in session.reader.read(topic.name, 0, (0, 3001), lambda: None):
            sizes.append(sum(map(len, messages)))
            time.sleep(0.05)
    assert sum(sizes) == sum(map(len, values))
    assert max(sizes) < sum(sizes) * 0.7


def test_what_is_written_is_compressed_and_fits_its_topic(topic):
    small = Topic(topic.address, f"{topic.name}-small").create(1, {"max.message.bytes": "5000"})
    values = [b"x" * 20_000, *(os.urandom(1500) for _ in range(50))]
    with session_on(small) as session:
        publisher = Publisher(session.clients, session.topics.largest_message(small.name))
        publisher.send([ProducerBatch(small.name, 0, [None] * len(values), values)])
        publisher.flush()
    assert [message.value() for message in small.read()] == values


def test_a_dead_letter_is_cut_to_what_the_producer_takes(topic):
    topic.send([*readings(200), b"{" * 200_000])
    sdcor("run", *topic.flags, "--once", "-X", "message.max.bytes=100000")
    [letter] = topic.beside("scores.dlq").read()
    assert dict(letter.headers())["sdcor-truncated"] == b"200000"
