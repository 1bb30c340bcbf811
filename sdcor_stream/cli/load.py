"""`sdcor-stream load`."""

import logging
from dataclasses import asdict
from typing import Annotated

from cyclopts import Parameter

from sdcor_stream.cli import flags
from sdcor_stream.errors import UsageError
from sdcor_stream.formats.options import DataOptions

log = logging.getLogger(__name__)


def load(
    file: flags.InputFile,
    /,
    *,
    kafka: flags.KafkaFlags = flags.NO_KAFKA,
    topic: Annotated[str, Parameter(group=flags.KAFKA)],
    key: Annotated[flags.Names, Parameter(group=flags.KAFKA)] = (),
    partitions: Annotated[int, Parameter(group=flags.KAFKA, validator=flags.POSITIVE)] = 4,
    create_topics: flags.CreateTopics = True,
    end_epoch: Annotated[bool, Parameter(group=flags.KAFKA)] = False,
    data: flags.FormatFlags = flags.NO_FORMAT,
    process: flags.ProcessFlags = flags.NO_PROCESS,
) -> None:
    """Publish a file's rows as JSON.

    Example: `sdcor-stream load readings.csv --bootstrap-servers localhost:9092 --topic sensors`

    Parameters
    ----------
    topic
        The topic to write to.
    key
        Key each record by this field, which keeps a series in one partition. By default, the row.
    partitions
        How many partitions the topic gets, if it has to be created.
    end_epoch
        Follow the rows with a marker on every partition, for `run --epoch-marker`.
    """
    from sdcor_stream.cli import setup, topic_setup
    from sdcor_stream.files.opening import open_file
    from sdcor_stream.kafka.session import Session
    from sdcor_stream.observe.observer import Observer
    from sdcor_stream.observe.words import counted
    from sdcor_stream.service.topic.loading import Loader

    budget, observer = setup.start(process), Observer()
    with (
        Session(topic_setup.connection_of(kafka), "", observer.heartbeat, budget) as session,
        open_file(file, DataOptions(**asdict(data)), budget) as source,
        observer.progress_bar(),
    ):
        session.topics.ensure(topic, partitions, create=create_topics)
        loader = Loader(session, topic, key)
        loader.load(source, observer)
        if not loader.loaded:
            raise UsageError(f"{file} has no row that can be read. Check --format.")
        if end_epoch:
            loader.end_epoch()
    skipped = counted(loader.bad_rows.reported, "bad row")
    log.info("Loaded %s into %r; %s.", counted(loader.loaded, "record"), topic, skipped)
