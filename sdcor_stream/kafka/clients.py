"""Making clients, and telling a passing outage from a refusal."""

import logging
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from confluent_kafka import KafkaError, KafkaException

from sdcor_stream.budget import Budget
from sdcor_stream.errors import UsageError, WorkError
from sdcor_stream.heartbeat import Heartbeat
from sdcor_stream.kafka.connection import Connection

log = logging.getLogger(__name__)
library_log = logging.getLogger("librdkafka")

Client = TypeVar("Client")

BROKER = "the broker"
# Each blocking call is this short, so that a signal or a refusal is seen soon.
CALL_SECONDS = 2.0
_ACLS = {
    KafkaError.TOPIC_AUTHORIZATION_FAILED: "topic",
    KafkaError.GROUP_AUTHORIZATION_FAILED: "group",
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED: "transactional id",
    KafkaError.CLUSTER_AUTHORIZATION_FAILED: "cluster",
}
_NOISE = re.compile(r"^\S+/(bootstrap|\d+): |\s*\(after \d+ms in state.*")


class Clients:
    """Makes every client, so that security settings reach them all, and hears their errors."""

    def __init__(self, connection: Connection, heartbeat: Heartbeat, budget: Budget) -> None:
        self.connection, self.heartbeat, self.budget = connection, heartbeat, budget
        self._trouble = "no answer"
        self._refusal: str | None = None

    def make(
        self, kind: Callable[..., Client], tuning: Mapping[str, Any], fixed: Mapping[str, Any]
    ) -> Client:
        """A client with our `tuning`, which the user may override, and our `fixed` settings."""
        settings = {
            "client.id": "sdcor-stream",
            "reconnect.backoff.max.ms": 1000,
            "enable.metrics.push": False,
            **tuning,
            **self.connection.properties,
            "bootstrap.servers": self.connection.bootstrap_servers,
            "allow.auto.create.topics": False,
            "error_cb": self._hear,
            "logger": library_log,
            **fixed,
        }
        try:
            return kind(settings)
        except (KafkaException, TypeError, ValueError) as error:
            detail = self.explain(error.args[0]) if isinstance(error, KafkaException) else error
            raise UsageError(
                f"A Kafka setting is wrong: {detail}. See -X, --kafka-config."
            ) from None

    def explain(self, error: KafkaError) -> str:
        """An error's text, fit to show."""
        return self.connection.redact(_NOISE.sub("", error.str())).rstrip(".")

    def raise_refusal(self) -> None:
        """Stop if the broker has turned down the login or the TLS handshake."""
        if self._refusal:
            raise UsageError(self._refusal)

    def raise_if_denied(self, error: KafkaError, doing: str) -> None:
        """Stop if the error is a missing ACL."""
        if kind := _ACLS.get(error.code()):
            raise UsageError(
                f"Not authorized to {doing}: an ACL on the {kind} is missing "
                f"({self.explain(error)}). docs/security.md lists those needed."
            )

    def wait(self, why: str | None = None) -> None:
        """Note that the broker does not answer. It is waited for without limit."""
        self.raise_refusal()
        self.heartbeat.wait_for(BROKER, why or self._trouble)

    def resume(self) -> None:
        """Note that the broker answered."""
        self._trouble = "no answer"
        self.heartbeat.resume(BROKER)

    def unreachable(self) -> WorkError:
        """The error for a broker that never answered."""
        return WorkError(
            f"Cannot reach Kafka at {self.connection.bootstrap_servers}: {self._trouble}. "
            "Check --bootstrap-servers, and security.protocol if the broker needs TLS or SASL."
        )

    def _hear(self, error: KafkaError) -> None:
        text = self.explain(error)
        log.debug("Kafka: %s", text)
        # A broker that dies in a handshake raises these codes too, and that is only an outage.
        is_cut_off = re.search(r"Disconnected|transport failure|reset by peer|Timed out", text)
        if error.code() == KafkaError._AUTHENTICATION and not is_cut_off:
            self._refusal = (
                f"Kafka refused the login ({text}). "
                "Check sasl.username, sasl.password and sasl.mechanism."
            )
        elif error.code() == KafkaError._SSL and "certificate" in text:
            self._refusal = (
                f"The TLS handshake failed ({text}). "
                "Check ssl.ca.location, the broker's host name, and any client certificate."
            )
        elif error.code() != KafkaError._ALL_BROKERS_DOWN:
            self._trouble = text
