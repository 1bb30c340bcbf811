"""Topics: whether they exist, what they are, and where their partitions start and end."""

import logging
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeAlias, TypeVar

from confluent_kafka import (
    IsolationLevel,
    KafkaError,
    KafkaException,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, ConfigResource, OffsetSpec
from confluent_kafka.cimpl import NewTopic

from sdcor_stream.errors import UsageError
from sdcor_stream.kafka.access.clients import BROKER, CALL_SECONDS, Clients
from sdcor_stream.kafka.writing.producing import largest_sent

log = logging.getLogger(__name__)

Offsets: TypeAlias = dict[int, int]
Answer = TypeVar("Answer")

_CONNECT_SECONDS = 8
_NEW_TOPIC_SECONDS = 30
_DEFAULT_MESSAGE_BYTES = 1_000_000
_MISSING = (KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError._UNKNOWN_TOPIC)
_CONFIG_ERRORS = (
    KafkaError.TOPIC_EXCEPTION,
    KafkaError.INVALID_PARTITIONS,
    KafkaError.INVALID_REPLICATION_FACTOR,
    KafkaError.INVALID_CONFIG,
    KafkaError.INVALID_REQUEST,
    KafkaError.POLICY_VIOLATION,
    KafkaError._INVALID_ARG,
)

TRANSACTIONS = "transaction.state.log.replication.factor"
GROUPS = "offsets.topic.replication.factor"
# The other brokers of a new cluster may still be starting.
PATIENCE_SECONDS = 30.0
_DEFAULT_FACTOR = 3
_LOGS = {TRANSACTIONS: "__transaction_state", GROUPS: "__consumer_offsets"}


class MissingTopicError(UsageError):
    """A topic does not exist."""


class Topics:
    """The admin client. It fails soon if no broker answers, but waits out later outages."""

    def __init__(self, clients: Clients) -> None:
        self.clients = clients
        self._admin = clients.make(AdminClient, {}, {})
        # The embedded broker has no controller, so no topic ids, settings or create_topics.
        clients.is_embedded = self._connect().startswith("mockCluster")

    def partitions(self, topic: str) -> list[int]:
        """The topic's partitions as they are now."""

        def ask() -> list[int]:
            found = self._admin.list_topics(topic, timeout=CALL_SECONDS).topics[topic]
            if found.error is not None:
                raise KafkaException(found.error)
            return sorted(found.partitions)

        return self._ask(ask, topic, "describe")

    def identity(self, topic: str) -> str:
        """The topic's id, which changes if it is deleted and made again."""
        if self.clients.is_embedded:
            return ""

        def ask() -> str:
            answers = self._admin.describe_topics(
                TopicCollection([topic]), request_timeout=CALL_SECONDS
            )
            return str(answers[topic].result().topic_id)

        return self._ask(ask, topic, "describe")

    def starts(self, topic: str, partitions: Iterable[int]) -> Offsets:
        """The oldest offsets that retention has left."""
        return self._offsets(topic, list(partitions), OffsetSpec.earliest(), committed=True)

    def ends(self, topic: str, *, committed: bool = True) -> Offsets:
        """The last stable offsets, or the high watermarks if `committed` is false."""
        return self._offsets(
            topic, self.partitions(topic), OffsetSpec.latest(), committed=committed
        )

    def setting(self, topic: str, name: str) -> str | None:
        """One of the topic's settings, if the broker has any."""
        if self.clients.is_embedded:
            return None

        def ask() -> Any:
            resource = ConfigResource(ConfigResource.Type.TOPIC, topic)
            return _only(self._admin.describe_configs([resource], request_timeout=CALL_SECONDS))

        entry = self._ask(ask, topic, "describe the configs of").get(name)
        return entry.value if entry else None

    def largest_message(self, topic: str) -> int:
        """The topic's max.message.bytes, or less if our producers send no message that large."""
        largest = int(self.setting(topic, "max.message.bytes") or _DEFAULT_MESSAGE_BYTES)
        return min(largest, largest_sent(self.clients))

    def brokers_lacking(self, topic: str) -> list[int]:
        """The brokers' ids if they answer at once and the topic does not exist, else none."""
        with suppress(KafkaException):
            listing = self._admin.list_topics(topic, timeout=CALL_SECONDS)
            if not self.clients.is_embedded and not listing.topics[topic].partitions:
                return sorted(listing.brokers)
        return []

    def broker_setting(self, broker: int, name: str) -> str | None:
        """One of a broker's settings, or None unless it answers at once."""
        resource = ConfigResource(ConfigResource.Type.BROKER, str(broker))
        with suppress(KafkaException, KeyError):
            answers = self._admin.describe_configs([resource], request_timeout=CALL_SECONDS)
            return str(_only(answers)[name].value)
        return None

    def exists(self, topic: str) -> bool:
        """Whether there is such a topic."""
        try:
            return bool(self.partitions(topic))
        except MissingTopicError:
            return False

    def ensure(
        self,
        topic: str,
        partitions: int,
        *,
        create: bool,
        settings: Mapping[str, str] | None = None,
    ) -> None:
        """Create the topic if it is missing and `create` allows it."""
        if self.exists(topic):
            return
        if not create:
            needs = "".join(f", {key}={value}" for key, value in (settings or {}).items())
            raise UsageError(
                f"The topic {topic!r} does not exist. Create it (partitions={partitions}{needs}), "
                "or leave out --no-create-topics."
            )

        def ask() -> None:
            if self.clients.is_embedded:
                creator = self.clients.make(AdminClient, {}, {"allow.auto.create.topics": True})
                creator.list_topics(topic, timeout=CALL_SECONDS)
                return
            self._create(topic, partitions, dict(settings or {}))

        self._ask(ask, topic, "create")
        deadline = time.monotonic() + _NEW_TOPIC_SECONDS
        while not self.exists(topic) and time.monotonic() < deadline:
            self.clients.heartbeat.sleep(0.02)

    def _create(self, topic: str, partitions: int, settings: dict[str, str]) -> None:
        """Hosted services refuse some settings of segments, which only make compaction earlier."""
        new = NewTopic(topic, partitions, config=settings)
        try:
            _only(self._admin.create_topics([new], request_timeout=5 * CALL_SECONDS))
        except KafkaException as failure:
            error = failure.args[0]
            needed = {key: value for key, value in settings.items() if "segment." not in key}
            if error.code() in _CONFIG_ERRORS and needed != settings:
                self._create(topic, partitions, needed)
                log.warning(
                    "Created %r without %s, as the brokers refused that (%s). It will be "
                    "compacted later, so a start may take longer.",
                    topic,
                    " and ".join(sorted(settings.keys() - needed)),
                    self.clients.explain(error),
                )
            elif error.code() != KafkaError.TOPIC_ALREADY_EXISTS:
                raise

    def _offsets(self, topic: str, partitions: list[int], spec: Any, *, committed: bool) -> Offsets:
        level = IsolationLevel.READ_COMMITTED if committed else IsolationLevel.READ_UNCOMMITTED

        def ask() -> Offsets:
            request = {TopicPartition(topic, partition): spec for partition in partitions}
            answers = self._admin.list_offsets(
                request, isolation_level=level, request_timeout=CALL_SECONDS
            )
            return {key.partition: answer.result().offset for key, answer in answers.items()}

        return self._ask(ask, topic, "describe", listed=True) if partitions else {}

    def _connect(self) -> str:
        deadline = time.monotonic() + _CONNECT_SECONDS
        while time.monotonic() < deadline:
            try:
                # Asking for any one topic spares a large cluster from listing them all.
                listing = self._admin.list_topics("__consumer_offsets", timeout=CALL_SECONDS)
            except KafkaException:
                self._admin.poll(0)
                self.clients.raise_refusal()
                self.clients.heartbeat.beat()
            else:
                return listing.cluster_id or ""
        raise self.clients.unreachable()

    def _ask(
        self, ask: Callable[[], Answer], topic: str, verb: str, *, listed: bool = False
    ) -> Answer:
        started = time.monotonic()
        while True:
            try:
                answer = ask()
            except KafkaException as failure:
                error = failure.args[0]
            else:
                self._admin.poll(0)
                self.clients.resume()
                return answer
            self.clients.raise_if_denied(error, f"{verb} the topic {topic!r}")
            if error.code() in _MISSING and listed:
                self.partitions(topic)
            elif error.code() in _MISSING and not self.clients.heartbeat.is_waiting_for(BROKER):
                raise MissingTopicError(
                    f"The topic {topic!r} does not exist at "
                    f"{self.clients.connection.bootstrap_servers}. Check its name, or fill it "
                    "with 'sdcor-stream load'."
                )
            elif error.code() in _MISSING:
                # A broker that has just come back may not know its topics yet: ask once more.
                self.clients.heartbeat.sleep(CALL_SECONDS)
                self.clients.resume()
                continue
            elif error.code() in _CONFIG_ERRORS:
                raise UsageError(
                    f"Cannot {verb} the topic {topic!r}: {self.clients.explain(error)}."
                )
            self._admin.poll(0)
            if time.monotonic() - started >= CALL_SECONDS:
                self.clients.wait()
            self.clients.heartbeat.sleep(0.05)


def _only(answers: Mapping[Any, "Future[Any]"]) -> Any:
    [answer] = answers.values()
    return answer.result()


def missing_coordinator(topics: Topics, setting: str, since: float) -> str | None:
    """The cause, if the coordinator's topic needs more brokers than exist. Raises if it lasts."""
    brokers = topics.brokers_lacking(_LOGS[setting])
    if not brokers:
        return None
    factor = topics.broker_setting(brokers[0], setting)
    if len(brokers) >= int(factor or _DEFAULT_FACTOR):
        return None
    cause = (
        f"the brokers' {setting} is {factor or f'{_DEFAULT_FACTOR} by default'}, and the cluster "
        f"has only {len(brokers)}. Lower it to {len(brokers)} there, or start more brokers"
    )
    # Without the cluster's ACLs the setting cannot be read, and this is only a guess.
    if factor and time.monotonic() - since > PATIENCE_SECONDS:
        raise UsageError(f"Kafka cannot create {_LOGS[setting]}: {cause}.")
    return cause
