"""What `backtest` and `monitor` share: how they start, and the scorer of each row on arrival."""

import logging
from dataclasses import replace

from sdcor_stream.detectors.detector import Stream
from sdcor_stream.detectors.series import SeriesDetector, SeriesJudge
from sdcor_stream.features.context import Context
from sdcor_stream.formats.source import Format, Source
from sdcor_stream.inspection.shell import context_flags
from sdcor_stream.observe.logs import printable
from sdcor_stream.observe.observer import Observer
from sdcor_stream.service.passes.inspecting import Findings
from sdcor_stream.service.passes.scorer import Scorer
from sdcor_stream.service.passes.series_learner import SeriesLearner
from sdcor_stream.service.passes.settings import Settings
from sdcor_stream.service.passes.workers import Workers
from sdcor_stream.tracking.track import HISTORY_SECONDS

log = logging.getLogger(__name__)


def with_suggestion(settings: Settings, found: Findings) -> Settings:
    """The settings with the --group-by and --time that `inspect` suggests."""
    flags = " ".join(context_flags(found.group_by, found.time))
    if flags:
        log.info("Taking %s, as 'sdcor-stream inspect' suggests.", printable(flags))
    else:
        log.info("The records show no groups and no time, so they are judged as one table.")
    options = replace(settings.options, ignore=found.ignore)
    return replace(
        settings, options=options, context=Context(group_by=found.group_by, time=found.time)
    )


def first_detector(source: Source, settings: Settings, observer: Observer) -> SeriesDetector:
    """A detector that knows only the records' fields, and how their times are written."""
    settings = replace(settings, history_seconds=settings.history_seconds or HISTORY_SECONDS)
    learner = SeriesLearner(settings, Workers(), observer)
    observer.begin("sampling", source.extent)
    learner.survey(source)
    detector = settings.alarming(learner.blank())
    settings.check_excuses(detector, is_first=True)
    return detector


class ArrivalScorer(Scorer):
    """Judges each row by the rows before it, and then learns from it."""

    judge: SeriesJudge

    def __init__(self, detector: SeriesDetector, format_: Format, settings: Settings) -> None:
        stream = Stream(settings.budget, learns=True, is_merged=True)
        super().__init__(detector, format_, settings.options, stream)
