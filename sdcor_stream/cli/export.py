"""`sdcor-stream export`."""

import logging
from pathlib import Path

from sdcor_stream.cli import flags

log = logging.getLogger(__name__)


def export(
    *,
    kafka: flags.KafkaFlags = flags.NO_KAFKA,
    topic: flags.TopicFlags,
    output: Path,
    epoch: int | None = None,
    process: flags.ProcessFlags = flags.NO_PROCESS,
) -> None:
    """Write an epoch's model to a file, for --model.

    Example: `sdcor-stream export --bootstrap-servers localhost:9092 --input-topic sensors
    --output model.json`

    Parameters
    ----------
    output
        The model file to write.
    epoch
        One of the last ten epochs. By default the newest.
    """
    from sdcor_stream.cli import setup, topic_setup
    from sdcor_stream.files.models import save_model

    with topic_setup.stored_state(
        kafka, topic_setup.names_of(topic), setup.start(process)
    ) as state:
        number = state.epoch(epoch).number
        detector = state.model(number)
    save_model(detector, output)
    log.info("Wrote model %s of epoch %d to %s.", detector.id, number, output)
