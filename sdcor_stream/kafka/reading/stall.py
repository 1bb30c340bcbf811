"""Detecting a stalled partition: one that has unread records, and delivers none."""

import logging
import math
import time

from confluent_kafka import KafkaError

from sdcor_stream.errors import WorkError
from sdcor_stream.kafka.access.clients import Clients

log = logging.getLogger(__name__)

QUIET_SECONDS = 5.0
PATIENCE_SECONDS = 30.0
# Errors further apart than this have an outage between them, and are not one that lasts.
_LONGEST_GAP_SECONDS = 15.0
_SILENCE = "the broker sends nothing"
# The client skips a batch that it cannot check or unpack, which would lose records silently.
_DAMAGED = (KafkaError._BAD_MSG, KafkaError._BAD_COMPRESSION, KafkaError._NOT_IMPLEMENTED)


class Stall:
    """Watches a partition. Silence makes the service unready; a lasting fetch error stops it."""

    def __init__(self, clients: Clients, topic: str, partition: int) -> None:
        self._clients, self._name = clients, f"partition {partition} of {topic!r}"
        self._since = time.monotonic()
        self._failing_since = self._failed_at = -math.inf
        self._trouble = _SILENCE

    def end(self) -> None:
        """Clear the stall, as the reading has moved or there is nothing to read."""
        self._since, self._failed_at = time.monotonic(), -math.inf
        self._trouble = _SILENCE
        self._clients.heartbeat.resume(self._name)

    def restart_timer(self) -> None:
        """Restart the silence timer, as the reader was busy. A fetch error keeps it running."""
        if self._trouble == _SILENCE:
            self._since = time.monotonic()

    def close(self) -> None:
        """Stop reporting on the partition, which is no longer read."""
        self._clients.heartbeat.give_up(self._name)

    def fail(self, error: KafkaError, offset: int) -> None:
        """Record a fetch error, which the client retries. Raises on corruption, or if it lasts."""
        self._trouble, now = self._clients.explain(error), time.monotonic()
        is_new, self._failed_at = now - self._failed_at > _LONGEST_GAP_SECONDS, now
        if is_new:
            self._failing_since = now
        if error.code() in _DAMAGED or now - self._failing_since > PATIENCE_SECONDS:
            raise self.damaged(offset, self._trouble)
        if is_new:
            log.warning("Reading %s failed: %s.", self._name, self._trouble)

    def check(self, offset: int) -> None:
        """Report a stall at this offset, if the partition has been silent for too long."""
        if time.monotonic() - self._since > QUIET_SECONDS:
            self._clients.raise_refusal()
            self._clients.heartbeat.wait_for(self._name, f"at offset {offset}, {self._trouble}")
            self._clients.heartbeat.on_stall()

    def damaged(self, offset: int, why: str) -> WorkError:
        """The error for a log that cannot be read past this offset."""
        return WorkError(
            f"Cannot read {self._name} at offset {offset}: {why}. The broker's log may be damaged "
            "there. Make a sound replica the leader, or give up the records with "
            "kafka-delete-records, and start again."
        )
