"""From flags to the objects that work on a topic."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

from sdcor_stream.budget import Budget
from sdcor_stream.cli.flags import KafkaFlags, TopicFlags
from sdcor_stream.heartbeat import Heartbeat
from sdcor_stream.inspection.shell import flag
from sdcor_stream.kafka.access.connection import Connection
from sdcor_stream.kafka.session import Session
from sdcor_stream.service.passes.settings import Settings
from sdcor_stream.service.supervisor import Supervisor
from sdcor_stream.service.topic.names import Names
from sdcor_stream.service.topic.state import State

log = logging.getLogger(__name__)

DEFAULT_LISTEN = "127.0.0.1:9464"
# A URL's user and password, and its query, which may hold a token.
_CREDENTIALS = re.compile(r"^(\w+://)?.*@|[?#].*", re.DOTALL)


def names_of(topic: TopicFlags) -> Names:
    """The output defaults to the input's name and `.scores`."""
    return Names(topic.input_topic, topic.output_topic or f"{topic.input_topic}.scores")


def connection_of(kafka: KafkaFlags) -> Connection:
    """Read the settings file and the variables."""
    return Connection.of(
        kafka.bootstrap_servers, kafka.kafka_config, kafka.kafka_property, kafka.schema_registry
    )


@contextmanager
def stored_state(kafka: KafkaFlags, names: Names, budget: Budget) -> Iterator[State]:
    """The state of a running or stopped service, for commands that only read."""
    with Session(connection_of(kafka), names.group, Heartbeat(), budget) as session:
        yield State.for_reading(session, names)


@contextmanager
def supervised(
    command: str,
    listen: str,
    connection: Connection,
    group: str,
    budget: Budget,
    *,
    shares_secrets: bool = True,
) -> Iterator[tuple[Supervisor, Session]]:
    """A service's supervisor, and its Kafka clients."""
    with Supervisor(command, budget).serving(listen) as supervisor:
        heartbeat = supervisor.observer.heartbeat
        with Session(
            connection, group, heartbeat, budget, shares_secrets=shares_secrets
        ) as session:
            yield supervisor, session


def printable_flags(kafka: KafkaFlags) -> tuple[list[str], list[str]]:
    """The flags that are safe to print, and what is held back."""
    words, withheld = [], ["your -X properties"] if kafka.kafka_property else []
    for name, address in (
        ("bootstrap-servers", kafka.bootstrap_servers),
        ("schema-registry", kafka.schema_registry),
    ):
        if address:
            words.append(flag(name, public := _CREDENTIALS.sub(r"\1", address)))
            withheld += [f"the credentials in --{name}"] if public != address else []
    if kafka.kafka_config:
        words.append(flag("kafka-config", str(kafka.kafka_config)))
    return words, withheld


def command_on(name: str, kafka: KafkaFlags, topic: str) -> str:
    """A command on this topic as a user would type it, without any secret."""
    return " ".join(["sdcor-stream", name, *printable_flags(kafka)[0], flag("input-topic", topic)])


def warn_of_only_outliers(settings: Settings) -> None:
    """Say what the readers of scores lose by --only-outliers."""
    if settings.options.only_outliers:
        log.warning(
            "Under --only-outliers, 'watch' and 'notify' see no normal scores, so they cannot "
            "close incidents or tell silence. For pages, leave it out or use 'monitor'."
        )
