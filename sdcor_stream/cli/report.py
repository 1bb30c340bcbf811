"""`sdcor-stream report`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from sdcor_stream.budget import Budget
from sdcor_stream.cli import flags
from sdcor_stream.errors import UsageError, import_extra

if TYPE_CHECKING:
    from sdcor_stream.service.passes.settings import Settings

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

    The Context, Data, Alarms and Model flags are for a file: an epoch is shown as it was scored.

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
    from sdcor_stream.files.whole import whole_file

    budget = setup.start(process)
    setup.refuse_overwriting([file, model], [output])
    import_extra("sdcor_stream.observe.report", "report")
    with whole_file(output) as stream:
        if file:
            page = _file_page(file, setup.settings_of(data, context, method, model, budget))
        elif input_topic and model:
            raise UsageError("An epoch is shown with its own model. --model is for a FILE.")
        elif input_topic:
            topic = flags.TopicFlags(input_topic=input_topic, output_topic=output_topic)
            page = _epoch_page(kafka, topic, epoch, budget)
        else:
            raise UsageError("Give a FILE, or --bootstrap-servers and --input-topic.")
        stream.write(page.encode(errors="replace"))
    log.info("Wrote %s.", output)


def _file_page(file: Path, settings: "Settings") -> str:
    from sdcor_stream.detectors.detector import Stream
    from sdcor_stream.files.opening import open_file
    from sdcor_stream.observe.observer import Observer
    from sdcor_stream.observe.report import render_report
    from sdcor_stream.service.file.scoring import FileIncidents, FileScoring, model_file
    from sdcor_stream.service.passes.scorer import Scorer
    from sdcor_stream.service.passes.views import view_incidents
    from sdcor_stream.service.passes.workers import Workers

    observer = Observer()
    with open_file(file, settings.options, settings.budget) as opened, observer.progress_bar():
        detector, picture, _, source = model_file(opened, settings, Workers(), observer)
        found = FileIncidents()
        scoring = FileScoring(source, detector, settings, incidents=found)
        tally = scoring.run(lambda _: None, observer)
        scorer = Scorer(detector, source.format, settings.options, Stream(settings.budget))
        views = view_incidents(source.batches(), scorer, found.top, observer)
    return render_report(file.name, detector, picture, tally, None, views)


def _epoch_page(
    kafka: flags.KafkaFlags, topic: flags.TopicFlags, number: int | None, budget: Budget
) -> str:
    from sdcor_stream.cli import topic_setup
    from sdcor_stream.observe.observer import Observer
    from sdcor_stream.observe.report import render_report
    from sdcor_stream.service.topic.status import view_epoch

    with topic_setup.stored_state(kafka, topic_setup.names_of(topic), budget) as state:
        epoch = state.epoch(number)
        detector, picture = state.model(epoch.number), state.picture(epoch.number)
        views = view_epoch(state, epoch, detector, Observer())
        return render_report(
            topic.input_topic, detector, picture, state.tally_of(epoch), epoch, views
        )
