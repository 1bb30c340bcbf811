"""From flags to the objects that do the work."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path

from sdcor_stream.budget import Budget
from sdcor_stream.cli.flags import FormatFlags, KafkaFlags, ProcessFlags, TopicFlags, WorkerFlags
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.errors import UsageError
from sdcor_stream.files.models import load_model
from sdcor_stream.kafka.connection import Connection
from sdcor_stream.kafka.session import Session
from sdcor_stream.observe.logs import configure_logs
from sdcor_stream.observe.monitor import Monitor
from sdcor_stream.observe.server import serve
from sdcor_stream.pulse import Pulse, Stopped
from sdcor_stream.records.fields import is_under
from sdcor_stream.records.options import DataOptions
from sdcor_stream.service.process import tune_process
from sdcor_stream.service.settings import Names, Settings
from sdcor_stream.service.state import State
from sdcor_stream.service.workers import Workers, open_workers

DEFAULT_LISTEN = "127.0.0.1:9464"
_GRACE_SECONDS = 7


def start(process: ProcessFlags) -> Budget:
    """Set up logging and the interpreter."""
    configure_logs(process.log_format, process.log_level)
    tune_process()
    return Budget(process.memory)


def settings_of(
    data: FormatFlags, method: Parameters, model: Path | None, budget: Budget
) -> Settings:
    """Also loads and checks a pinned model."""
    options = DataOptions(**asdict(data))
    pinned = load_model(model, method.threshold) if model else None
    if pinned:
        budget.admit(len(pinned.features.names), len(pinned.model.clusters))
        if options.features:
            raise UsageError("A --model has its own features. Leave out --features.")
        for path in options.ignore:
            if any(is_under(name, path) for name in pinned.features.names):
                raise UsageError(f"The model scores {path!r}. Fit one with --ignore {path}.")
        if method != Parameters(threshold=method.threshold, seed=method.seed):
            raise UsageError(
                "With --model nothing is fitted. Of the Model flags, keep --threshold alone."
            )
    return Settings(options, method, budget, pinned)


def refuse_overwriting(read: list[Path | None], written: list[Path | None]) -> None:
    """Stop before an output replaces an input, or another output."""
    taken = {path.resolve() for path in read if path}
    for path in filter(None, written):
        if path.resolve() in taken:
            raise UsageError(f"Writing {path} would replace a file in use. Give another name.")
        taken.add(path.resolve())


def workers_of(pool: WorkerFlags, process: ProcessFlags) -> AbstractContextManager[Workers]:
    """Local workers log as this process does."""
    set_up_logs = partial(configure_logs, process.log_format, process.log_level)
    return open_workers(pool.workers, pool.dask, set_up_logs)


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
    with Session(connection_of(kafka), names.group, Pulse(), budget) as session:
        yield State.for_reading(session, names)


@contextmanager
def service_monitor(command: str, listen: str, budget: Budget) -> Iterator[Monitor]:
    """A monitor that is served over HTTP, and whose work ends quietly on SIGTERM or Ctrl-C."""
    monitor = Monitor()
    monitor.metrics.show_build(command)
    monitor.metrics.budget.set(budget.total)

    def stop(*_: object) -> None:
        monitor.pulse.stopping = True
        # A long fit or a dead broker must not hold up the stop. Ending at any moment is safe.
        timer = threading.Timer(_GRACE_SECONDS, _exit_now)
        timer.daemon = True
        timer.start()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, stop)
    with ExitStack() as stack, suppress(Stopped):
        if listen != "off":
            stack.enter_context(serve(listen, monitor))
        yield monitor


def _exit_now() -> None:
    sys.stderr.flush()
    os._exit(0)
