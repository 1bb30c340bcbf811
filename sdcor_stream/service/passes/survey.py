"""The sample pass: a uniform sample, and the counts that only a look at every record can give."""

from sdcor_stream.features.categories import CategoryCounter, CategoryReader
from sdcor_stream.features.choosing.sample import Sample
from sdcor_stream.features.placing import Placer
from sdcor_stream.formats.source import Source
from sdcor_stream.history.census import Census
from sdcor_stream.observe.monitor import Monitor
from sdcor_stream.service.passes.settings import Settings


class Survey:
    """What the pass has found. With a pinned model, it takes the sample alone."""

    def __init__(self, settings: Settings) -> None:
        pinned, options, self.context = settings.pinned, settings.options, settings.context
        missing = pinned.features.missing if pinned else options.missing
        self.sample = Sample(settings.parameters, missing=missing)
        self.census = Census(self.context) if self.context and not pinned else None
        self.categories = CategoryCounter(() if pinned else options.categories)

    def merge(self, other: "Survey") -> None:
        """Take in a later shard's."""
        self.sample.merge(other.sample)
        self.categories.add(other.categories.counts)
        if self.census and other.census:
            self.census.merge(other.census)


def survey_shard(job: tuple[Source, Survey], monitor: Monitor) -> Survey:
    """Read a source once."""
    source, survey = job
    format_, census, names = source.format, survey.census, survey.categories.names
    placer = Placer(format_, census.context) if census else None
    categories = CategoryReader(format_, survey.context, names) if names else None
    for batch in source.batches():
        survey.sample.add(batch, format_)
        if census and placer:
            census.add(batch, format_, placer)
        if categories:
            survey.categories.add(categories.read(batch))
        monitor.advance(batch.extent)
    return survey
