"""`sdcor-stream run`."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

from cyclopts import Parameter

from sdcor_stream.cli import flags
from sdcor_stream.errors import UsageError


@Parameter(name="*", group=flags.EPOCHS)
@dataclass(frozen=True, kw_only=True)
class EpochFlags:
    """Where epochs start and end."""

    once: bool = False
    """Work up to the end that the topic has now, then exit."""
    start: Literal["earliest", "latest"] = "earliest"
    """Where the first epoch starts."""
    epoch_records: Annotated[int | None, Parameter(validator=flags.POSITIVE)] = None
    """Close an epoch at this many records."""
    epoch_duration: flags.Duration = None
    """Close an epoch this long after its first record, such as 10m."""
    epoch_idle: flags.Duration = None
    """Close an epoch when no record has come for this long."""
    epoch_marker: bool = False
    """Close an epoch at a marker, as `load --end-epoch` writes."""
    on_data_loss: Literal["stop", "skip"] = "stop"
    """What to do when retention deletes records that are not yet scored."""


_NO_EPOCHS = EpochFlags()


def run(
    *,
    kafka: flags.KafkaFlags = flags.NO_KAFKA,
    topic: flags.TopicFlags,
    create_topics: flags.CreateTopics = True,
    epochs: EpochFlags = _NO_EPOCHS,
    context: flags.ContextFlags = flags.NO_CONTEXT,
    history: flags.History = None,
    data: flags.DataFlags = flags.NO_DATA,
    only_outliers: flags.OnlyOutliers = False,
    model: flags.ModelPath = None,
    method: flags.MethodFlags = flags.NO_METHOD,
    listen: flags.Listen = None,
    pool: flags.WorkerFlags = flags.NO_WORKERS,
    process: flags.ProcessFlags = flags.NO_PROCESS,
) -> None:
    """Score a topic exactly once, epoch after epoch.

    With no epoch flag, the backlog is the first epoch, and later ones close at a million records
    or ten minutes.

    Example: `sdcor-stream run --bootstrap-servers localhost:9092 --input-topic sensors
    --group-by device --time ts`
    """
    from sdcor_stream.cli import setup, topic_setup
    from sdcor_stream.features.context import Context
    from sdcor_stream.history.history import DEFAULT_SPAN_SECONDS
    from sdcor_stream.service.topic.epochs import Rules
    from sdcor_stream.service.topic.runner import Runner, RunOptions

    budget, names = setup.start(process), topic_setup.names_of(topic)
    settings, connection = (
        setup.settings_of(data, context, method, model, budget, only_outliers=only_outliers),
        topic_setup.connection_of(kafka),
    )
    topic_setup.warn_of_only_outliers(settings)
    if settings.every:
        raise UsageError("The model is of windows, by --every. Use it with 'score'.")
    if history and model:
        raise UsageError("With --model nothing is learned. Leave out --history.")
    if history or settings.context:
        settings = replace(
            settings,
            context=settings.context or Context(),
            history_seconds=history or DEFAULT_SPAN_SECONDS,
        )
    options = RunOptions(
        rules=Rules(
            epochs.epoch_records, epochs.epoch_duration, epochs.epoch_idle, epochs.epoch_marker
        ),
        once=epochs.once,
        starts_at_latest=epochs.start == "latest",
        skips_lost_data=epochs.on_data_loss == "skip",
        creates_topics=create_topics,
    )
    listen = listen or ("off" if epochs.once else topic_setup.DEFAULT_LISTEN)
    with (
        topic_setup.supervised(
            "run", listen, connection, names.group, budget, shares_secrets=not pool.dask
        ) as (supervisor, session),
        setup.workers_of(pool, process) as workers,
        supervisor.observer.progress_bar(),
    ):
        supervisor.run(Runner(session, names, settings, options, workers, supervisor.observer))
