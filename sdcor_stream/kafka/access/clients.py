"""Making Kafka clients, and telling a transient outage from a failed login or a missing ACL."""

import logging
import math
import re
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from confluent_kafka import KafkaError, KafkaException, Producer

from sdcor_stream.budget import Budget
from sdcor_stream.errors import UsageError, WorkError
from sdcor_stream.heartbeat import Heartbeat
from sdcor_stream.kafka.access.connection import Connection

log = logging.getLogger(__name__)
library_log = logging.getLogger("librdkafka")

Client = TypeVar("Client")

BROKER = "the broker"
# Each blocking call is this short, so that a signal or a refusal is seen soon.
CALL_SECONDS = 2.0
# The client repeats a refusal at least this often, for as long as it lasts.
_REPEAT_SECONDS = 45
_ACLS = {
    KafkaError.TOPIC_AUTHORIZATION_FAILED: "topic",
    KafkaError.GROUP_AUTHORIZATION_FAILED: "group",
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED: "transactional id",
    KafkaError.CLUSTER_AUTHORIZATION_FAILED: "cluster",
}
_NO_KERBEROS = (
    "sasl.mechanism is GSSAPI (Kerberos), or is not set, and this build of confluent-kafka has no "
    "GSSAPI. Set it to PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER, or see docs/security.md."
)
# Under TLS 1.3 the broker refuses a client's certificate after the handshake, as a failed read.
_BAD_CERTIFICATE = re.compile(r"alert (\w+ certificate|certificate \w+|unknown ca)")
_NOISE = re.compile(r"^\S+/(bootstrap|\d+): |\s*\(after \d+ms in state.*")


class Clients:
    """Makes every client, so that security settings reach them all, and tracks their errors."""

    def __init__(self, connection: Connection, heartbeat: Heartbeat, budget: Budget) -> None:
        self.connection, self.heartbeat, self.budget = connection, heartbeat, budget
        self.is_embedded = False
        """Whether the broker is the demo's. The admin client finds out."""
        self._trouble = "no answer"
        self._refusal: str | None = None
        self._refused_at = self._lacked_token_at = -math.inf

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
            "error_cb": self._on_error,
            "logger": library_log,
            **fixed,
        }
        try:
            return kind(settings)
        except (KafkaException, TypeError, ValueError) as error:
            detail = self.explain(error.args[0]) if isinstance(error, KafkaException) else error
            if "No provider for SASL mechanism GSSAPI" in str(detail):
                raise UsageError(_NO_KERBEROS) from None
            raise UsageError(
                f"A Kafka setting is wrong: {detail}. See -X, --kafka-config."
            ) from None

    def explain(self, error: KafkaError) -> str:
        """An error's text for the user, without secrets or the client's connection details."""
        return self.connection.redact(_NOISE.sub("", error.str())).rstrip(".")

    def raise_refusal(self) -> None:
        """Stop if the broker has turned down the login or the TLS handshake."""
        if self._refusal and _is_recent(self._refused_at):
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
        self._trouble, self._refusal = "no answer", None
        self.heartbeat.resume(BROKER)

    def unreachable(self) -> WorkError:
        """The error for a broker that never answered."""
        if _is_recent(self._lacked_token_at):
            return UsageError(
                f"Cannot log in to Kafka: {self._trouble}. Check the sasl.oauthbearer.* settings."
            )
        return WorkError(
            f"Cannot reach Kafka at {self.connection.bootstrap_servers}: {self._trouble}. "
            "Check --bootstrap-servers, and security.protocol if the broker needs TLS or SASL."
        )

    def _on_error(self, error: KafkaError) -> None:
        text = self.explain(error)
        log.debug("Kafka: %s", text)
        # A broker that dies in a handshake raises these codes too, and that is only an outage.
        is_cut_off = re.search(r"Disconnected|transport failure|reset by peer|Timed out", text)
        is_login = error.code() == KafkaError._AUTHENTICATION
        if is_login and "Failed to acquire" in text:
            # An outage of the identity provider, as the client keeps asking for a token.
            self._trouble, self._lacked_token_at = text, time.monotonic()
        elif is_login and _is_recent(self._lacked_token_at):
            log.debug("The token may have expired while no new one could be had.")
        elif is_login and not is_cut_off:
            self._refused_at = time.monotonic()
            self._refusal = (
                f"Kafka refused the login ({text}). "
                "Check sasl.username, sasl.password and sasl.mechanism."
            )
        elif _BAD_CERTIFICATE.search(text) or (
            error.code() == KafkaError._SSL and "certificate" in text
        ):
            self._refused_at = time.monotonic()
            self._refusal = (
                f"The TLS handshake failed ({text}). "
                "Check ssl.ca.location, the broker's host name, and any client certificate."
            )
        elif error.code() != KafkaError._ALL_BROKERS_DOWN:
            self._trouble = text


def _is_recent(moment: float) -> bool:
    return time.monotonic() - moment < _REPEAT_SECONDS


@contextmanager
def embedded_broker() -> Iterator[str]:
    """Run a mock broker and give its address. It keeps 5 MiB a partition, and makes topics."""
    host = Producer({"test.mock.num.brokers": 1, "logger": library_log})
    [broker] = host.list_topics(timeout=10).brokers.values()
    yield f"{broker.host}:{broker.port}"
    del host
