"""Live scoring's delay: from handing a record to a producer, to a consumer holding its score."""

import tempfile
import time
from pathlib import Path

import numpy as np
from confluent_kafka import Consumer, TopicPartition

from benchmarks.measuring import clusters, cost_of, filled_topic, json_values
from tests.support.commands import PROGRAM, Services
from tools.local_kafka import local_kafka

RATE, WARM_UP_SECONDS, SECONDS = 5000, 10, 20


def delays(topic, values):
    """Sends at a steady rate. A delay counts from when a record was due, which hides no stall."""
    output = topic.beside("scores.live")
    producer = topic.producer({"linger.ms": 1})
    consumer = Consumer(topic.config | {"group.id": "bench", "fetch.queue.backoff.ms": 2})
    consumer.assign([TopicPartition(output.name, p, 0) for p in output.partitions()])
    found, sent, started = np.full(len(values), np.nan), 0, time.perf_counter()
    received = 0
    while received < len(values) and time.perf_counter() - started < 2 * len(values) / RATE:
        while sent < min((time.perf_counter() - started) * RATE, len(values)):
            producer.produce(topic.name, values[sent], b"%d" % sent)
            sent += 1
        producer.poll(0)
        for message in consumer.consume(1000, 0.001):
            index = int(message.key())
            found[index] = time.perf_counter() - started - index / RATE
            received += 1
    consumer.close()
    return found


def main():
    values = list(json_values(clusters(RATE * (WARM_UP_SECONDS + SECONDS))))
    with (
        local_kafka() as [broker],
        tempfile.TemporaryDirectory() as folder,
        Services(Path(folder)) as services,
    ):
        topic = filled_topic(broker, values)
        cost_of([*PROGRAM, "run", *topic.flags, "--once"])
        services.start("live", *topic.flags, "--listen", "off").wait_for_log("Scoring partitions")
        measured = delays(topic, values)[RATE * WARM_UP_SECONDS :] * 1000
    p50, p99, worst = np.percentile(measured, [50, 99, 100])
    print(f"p50 {p50:.0f} ms, p99 {p99:.0f} ms, worst {worst:.0f} ms")
