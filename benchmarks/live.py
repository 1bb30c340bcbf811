"""Live scoring's delay, from a record being due to a consumer holding its score, and its most."""

import gc
import tempfile
import time
import zlib
from itertools import pairwise
from pathlib import Path

import numpy as np
from confluent_kafka import Consumer, TopicPartition

from benchmarks.measuring import clusters, cost_of, fleet_values, json_values, send_keyed
from tests.support.commands import PROGRAM, Services, wait_until
from tests.support.fleets import IN_CONTEXT
from tests.support.topics import Topic
from tools.local_kafka import local_kafka

# The warm-up is for the broker, whose JIT compiler takes a core of its own at first.
RATE, WARM_UP_SECONDS, SECONDS = 5000, 50, 20
LEARNED, RECORDS, BACKLOG = 150_000, RATE * (WARM_UP_SECONDS + SECONDS), 400_000
GROUPS = 1_000


def delays(topic, keys, values):
    """Sends at a steady rate. A delay counts from when a record was due, which hides no stall."""
    output, partitions = topic.beside("scores.live"), len(topic.partitions())
    producer = topic.producer({"linger.ms": 1})
    consumer = Consumer(topic.config | {"group.id": "bench", "fetch.queue.backoff.ms": 2})
    consumer.assign([TopicPartition(output.name, p, 0) for p in output.partitions()])
    # A partition's scores come in its records' order, so each is known by its offset.
    due, found = [[] for _ in range(partitions)], []
    sent, started = 0, time.perf_counter()
    while len(found) < len(values) and time.perf_counter() - started < 2 * len(values) / RATE:
        while sent < min((time.perf_counter() - started) * RATE, len(values)):
            partition = partition_of(keys[sent], partitions)
            producer.produce(topic.name, values[sent], keys[sent], partition)
            due[partition].append(sent / RATE)
            sent += 1
        producer.poll(0)
        for message in consumer.consume(1000, 0.001):
            found.append(time.perf_counter() - started - due[message.partition()][message.offset()])
    consumer.close()
    assert len(found) == len(values), "live fell far behind"
    return np.array(found[RATE * WARM_UP_SECONDS :]) * 1000


def partition_of(key, partitions):
    """As the client's default partitioner has it."""
    return zlib.crc32(key) % partitions


def most_each_second(services, topic, keys, values):
    """How fast one replica works off a backlog."""
    output = topic.beside("scores.live")
    before = sum(output.ends().values())
    send_keyed(topic, keys, values)
    live = services.start("live", *topic.flags, "--listen", "off", fresh=True)
    first = wait_until(lambda: sum(output.ends().values()) - before, "a first score")
    started = time.perf_counter()
    wait_until(lambda: sum(output.ends().values()) - before >= len(values), "all", pause=0.1)
    seconds = time.perf_counter() - started
    live.stop()
    return (len(values) - first) / seconds


def measure(name, topic, services, keys, values, flags):
    learned, steady, backlog = (
        (keys[start:end], values[start:end])
        for start, end in pairwise([0, LEARNED, LEARNED + RECORDS, None])
    )
    send_keyed(topic, *learned)
    cost_of([*PROGRAM, "run", *topic.flags, "--once", *flags])
    live = services.start("live", *topic.flags, "--listen", "off", fresh=True)
    live.wait_for_log("Scoring partitions")
    p50, p99, worst = np.percentile(delays(topic, *steady), [50, 99, 100])
    live.stop()
    most = most_each_second(services, topic, *backlog)
    print(
        f"{name}: p50 {p50:.0f} ms, p99 {p99:.0f} ms, worst {worst:.0f} ms; at most {most:,.0f}/s"
    )


def main():
    # A collection in this process would count as delay.
    gc.disable()
    count = LEARNED + RECORDS + BACKLOG
    with (
        local_kafka() as [broker],
        tempfile.TemporaryDirectory() as folder,
        Services(Path(folder)) as services,
    ):
        plain = [b"%d" % index for index in range(count)], list(json_values(clusters(count)))
        measure("plain", Topic(broker.address, "plain").create(8), services, *plain, [])
        fleet, topic = (
            fleet_values(GROUPS, count // GROUPS),
            Topic(broker.address, "fleet").create(8),
        )
        measure(f"{GROUPS:,} groups in time", topic, services, *fleet, IN_CONTEXT)
