"""`sdcor-stream report`."""

import logging
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from sdcor_stream.cli import flags
from sdcor_stream.errors import UsageError, import_extra

log = logging.getLogger(__name__)


def report(
    file: Annotated[Path | None, flags.FILE] = None,
    /,
    *,
    output: Path,
    kafka: flags.KafkaFlags = flags.NO_KAFKA,
    input_topic: Annotated[str | None, Parameter(group=flags.KAFKA)] = None,
    output_topic: Annotated[str | None, Parameter(group=flags.KAFKA)] = None,
    epoch: Annotated[int | None, Parameter(group=flags.KAFKA)] = None,
    context: flags.ContextFlags = flags.NO_CONTEXT,
    data: flags.DataFlags = flags.NO_DATA,
    model: flags.ModelPath = None,
    method: flags.MethodFlags = flags.NO_METHOD,
    process: flags.ProcessFlags = flags.NO_PROCESS,
) -> None:
    """Write one HTML page on a file, or on an epoch of a topic.

    The Data and Model flags are for a file: an epoch is shown as it was scored.

    Example: `sdcor-stream report readings.csv --output report.html`

    Parameters
    ----------
    output
        The page to write.
    input_topic
        The topic that was scored.
    output_topic
        The output topic, if `run` was given one.
    epoch
        One of the last ten epochs. By default the newest.
    """
    from sdcor_stream.cli import setup
    from sdcor_stream.files.opening import open_file
    from sdcor_stream.files.whole import whole_file
    from sdcor_stream.observe.monitor import Monitor
    from sdcor_stream.service.file.scoring import FileScoring, model_file
    from sdcor_stream.service.passes.workers import Workers

    budget = setup.start(process)
    setup.refuse_overwriting([file, model], [output])
    pages = import_extra("sdcor_stream.observe.report", "report")
    with whole_file(output) as stream:
        if file:
            settings, monitor = setup.settings_of(data, context, method, model, budget), Monitor()
            with open_file(file, settings.options, budget) as source, monitor.progress_bar():
                detector, picture, _ = model_file(source, settings, Workers(), monitor)
                tally = FileScoring(source, detector, settings.options).run(lambda _: None, monitor)
            page = pages.render_report(file.name, detector, picture, tally, None)
        elif input_topic and model:
            raise UsageError("An epoch is shown with its own model. --model is for a FILE.")
        elif input_topic:
            from sdcor_stream.cli import topic_setup
            from sdcor_stream.service.topic.status import tally_of

            names = topic_setup.names_of(
                flags.TopicFlags(input_topic=input_topic, output_topic=output_topic)
            )
            with topic_setup.stored_state(kafka, names, budget) as state:
                chosen = state.epoch(epoch)
                detector, picture = state.model(chosen.number), state.picture(chosen.number)
                page = pages.render_report(
                    input_topic, detector, picture, tally_of(state, chosen), chosen
                )
        else:
            raise UsageError("Give a FILE, or --bootstrap-servers and --input-topic.")
        stream.write(page.encode(errors="replace"))
    log.info("Wrote %s.", output)
