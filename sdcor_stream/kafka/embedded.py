"""The mock cluster inside librdkafka. It serves the demo, and proves no guarantee."""

from collections.abc import Iterator
from contextlib import contextmanager

from confluent_kafka import Producer

from sdcor_stream.kafka.access.clients import library_log


@contextmanager
def embedded_broker() -> Iterator[str]:
    """A broker's address on loopback. It keeps 5 MiB a partition, and makes topics when asked."""
    host = Producer({"test.mock.num.brokers": 1, "logger": library_log})
    [broker] = host.list_topics(timeout=10).brokers.values()
    yield f"{broker.host}:{broker.port}"
    del host
