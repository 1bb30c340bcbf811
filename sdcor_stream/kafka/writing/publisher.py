"""Writing without transactions, for `load` and for live scores."""

from collections.abc import Iterable

from confluent_kafka import KafkaException

from sdcor_stream.errors import WorkError
from sdcor_stream.kafka.access.clients import CALL_SECONDS, Clients
from sdcor_stream.kafka.writing.producing import (
    Failures,
    ProducerBatch,
    enqueue,
    make_producer,
    raise_if_refused,
)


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
