"""`sdcor-stream live`."""

from typing import Annotated, Literal

from cyclopts import Parameter

from sdcor_stream.cli import flags
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.errors import UsageError

# The flags of `run` that decide what a model learns.
_LEARNING_FLAGS = (
    "--group-by",
    "--time",
    "--timezone",
    "--holidays",
    "--history",
    "--features",
    "--ignore",
    "--categories",
)


def live(
    *,
    kafka: flags.KafkaFlags = flags.NO_KAFKA,
    topic: flags.TopicFlags,
    create_topics: flags.CreateTopics = True,
    start: Annotated[Literal["earliest", "latest"], Parameter(group=flags.KAFKA)] = "latest",
    data: flags.ScoringFlags = flags.NO_SCORING,
    only_outliers: flags.OnlyOutliers = False,
    model: flags.ModelPath = None,
    threshold: Annotated[
        float | None, Parameter(group=flags.MODEL, validator=flags.POSITIVE)
    ] = None,
    listen: flags.Listen = None,
    process: flags.ProcessFlags = flags.NO_PROCESS,
) -> None:
    """Score each record on arrival with the newest model, at least once.

    Scores go to the output topic's name and `.live`. Replicas share the partitions. Beside `run` on
    one machine, give another --listen.

    Example: `sdcor-stream live --bootstrap-servers localhost:9092 --input-topic sensors`

    Parameters
    ----------
    start
        Where to start the first time. Later it goes on from where it stopped.
    threshold
        Score above which a record is an outlier, in place of the model's own.
    """
    from sdcor_stream.cli import setup, topic_setup
    from sdcor_stream.service.topic.live import LiveOptions, LiveScoring

    budget, names = setup.start(process), topic_setup.names_of(topic)
    settings = setup.settings_of(
        data,
        flags.NO_CONTEXT,
        Parameters(threshold=threshold),
        model,
        budget,
        only_outliers=only_outliers,
    )
    topic_setup.warn_of_only_outliers(settings)
    service = topic_setup.supervised(
        "live",
        listen or topic_setup.DEFAULT_LISTEN,
        topic_setup.connection_of(kafka),
        names.live_group,
        budget,
    )
    options = LiveOptions(starts_at_latest=start == "latest", creates_topics=create_topics)
    with service as (supervisor, session):
        supervisor.run(LiveScoring(session, names, settings, options, supervisor.observer))


def refuse_flag(flag: str) -> None:
    """Say what to do instead, if this is a flag of `run` that `live` lacks."""
    if flag == "--once":
        raise UsageError(
            "live has no --once: it scores new records until it is stopped. To score what the "
            "topic holds and exit, use 'sdcor-stream run --once', with --model if you have one."
        )
    if flag in _LEARNING_FLAGS:
        raise UsageError(
            f"live has no {flag}: it fits nothing, and takes that from its model. Give {flag} to "
            "the 'sdcor-stream run' that makes the models, or use 'sdcor-stream monitor', which "
            "learns and scores on arrival."
        )
