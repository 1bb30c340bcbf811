"""From flags to the objects that work on a topic."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from sdcor_stream.budget import Budget
from sdcor_stream.cli.flags import KafkaFlags, TopicFlags
from sdcor_stream.heartbeat import Heartbeat, Stopped
from sdcor_stream.kafka.access.connection import Connection
from sdcor_stream.kafka.session import Session
from sdcor_stream.observe.observer import Observer
from sdcor_stream.observe.server import serve
from sdcor_stream.service.topic.names import Names
from sdcor_stream.service.topic.state import State

DEFAULT_LISTEN = "127.0.0.1:9464"
_GRACE_SECONDS = 7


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
def service_observer(command: str, listen: str, budget: Budget) -> Iterator[Observer]:
    """An observer that is served over HTTP, and whose work ends quietly on SIGTERM or Ctrl-C."""
    observer = Observer()
    observer.metrics.show_build(command)
    observer.metrics.budget.set(budget.total)

    def stop(*_: object) -> None:
        observer.heartbeat.stopping = True
        # A long fit or a dead broker must not hold up the stop. Ending at any moment is safe.
        timer = threading.Timer(_GRACE_SECONDS, _exit_now)
        timer.daemon = True
        timer.start()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, stop)
    with ExitStack() as stack, suppress(Stopped):
        if listen != "off":
            stack.enter_context(serve(listen, observer))
        yield observer


def _exit_now() -> None:
    sys.stderr.flush()
    os._exit(0)
