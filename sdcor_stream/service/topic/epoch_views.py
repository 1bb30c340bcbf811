"""An epoch's top incidents, for its report. The epoch is read and scored again."""

from dataclasses import replace

from sdcor_stream.budget import batch_rows
from sdcor_stream.detectors.detector import Detector
from sdcor_stream.incidents.finder import IncidentFinder
from sdcor_stream.incidents.incident import Incident, top_incidents
from sdcor_stream.incidents.series import Ratios
from sdcor_stream.kafka.reading.ranges import InputTopic, TopicRanges
from sdcor_stream.observe.observer import Observer
from sdcor_stream.results.views import SeriesView
from sdcor_stream.service.passes.scorer import Scorer
from sdcor_stream.service.passes.views import view_incidents
from sdcor_stream.stored.entries import Epoch


def view_epoch(
    topic: InputTopic, epoch: Epoch, fleet: Detector, observer: Observer
) -> list[tuple[Incident, SeriesView | None]]:
    """From what retention has left of the epoch."""
    if not (fleet.context and fleet.context.time):
        return []
    topic.check_identity()
    options = replace(epoch.options, keep=(), max_invalid=1)
    rows = batch_rows(len(fleet.features.names))
    source = TopicRanges(topic, topic.surviving(epoch.ranges), options, rows)
    scorer, finder = Scorer(fleet, source.format, options), IncidentFinder()
    observer.begin("scoring", source.extent)
    for batch in source.batches():
        finder.feed(Ratios.of(scorer.score(batch, None).scores, batch.partition))
        observer.advance(batch.extent)
    closed = [incident for incident in finder.settle() if incident.status == "closed"]
    return view_incidents(source, fleet, top_incidents(closed + finder.open_incidents()), observer)
