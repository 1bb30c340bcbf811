"""A partition that has records to give, and gives none."""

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
    """Silence makes the service unready. An error that lasts at one offset stops it."""

    def __init__(self, clients: Clients, topic: str, partition: int) -> None:
        self._clients, self._name = clients, f"partition {partition} of {topic!r}"
        self._since = time.monotonic()
        self._failing_since = self._failed_at = -math.inf
        self._trouble = _SILENCE

    def end(self) -> None:
        """The reading has moved, or there is nothing to read."""
        self._since, self._failed_at = time.monotonic(), -math.inf
        self._trouble = _SILENCE
        self._clients.heartbeat.resume(self._name)

    def excuse(self) -> None:
        """The reader was busy, so the silence until now proves nothing."""
        if self._trouble == _SILENCE:
            self._since = time.monotonic()

    def close(self) -> None:
        """The partition is no longer read."""
        self._clients.heartbeat.give_up(self._name)

    def hear(self, error: KafkaError, offset: int) -> None:
        """Take a fetch's error. The client tries again by itself."""
        self._trouble, now = self._clients.explain(error), time.monotonic()
        is_new, self._failed_at = now - self._failed_at > _LONGEST_GAP_SECONDS, now
        if is_new:
            self._failing_since = now
        if error.code() in _DAMAGED or now - self._failing_since > PATIENCE_SECONDS:
            raise self.damaged(offset, self._trouble)
        if is_new:
            log.warning("Reading %s failed: %s.", self._name, self._trouble)

    def check(self, offset: int) -> None:
        """Note that the records from this offset on have not come."""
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
