"""`backtest`: what `monitor` would have told of some records, from the past alone."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from sdcor_stream.detectors.series import SeriesDetector
from sdcor_stream.features.placing import FieldPicker
from sdcor_stream.files.source import BadRows, FileSource
from sdcor_stream.formats.source import Batch, Source
from sdcor_stream.incidents.controls import Control, Mutes
from sdcor_stream.incidents.finder import IncidentFinder
from sdcor_stream.incidents.incident import Incident
from sdcor_stream.incidents.page_tally import PageTally
from sdcor_stream.incidents.pager import Policy
from sdcor_stream.incidents.series import rising
from sdcor_stream.incidents.silence import Silence
from sdcor_stream.observe.observer import Observer
from sdcor_stream.results.scores import Scores
from sdcor_stream.results.tally import Tally
from sdcor_stream.service.file.ordering import in_row_order, in_time_order
from sdcor_stream.service.file.scoring import FileIncidents
from sdcor_stream.service.monitoring.arrival import ArrivalScorer, first_detector
from sdcor_stream.service.passes.settings import Settings
from sdcor_stream.service.passes.views import view_incidents

if TYPE_CHECKING:  # It imports scikit-learn.
    from sdcor_stream.evaluation.labels import LabelledScores
from sdcor_stream.results.views import SeriesView


@dataclass(frozen=True)
class Recording:
    """Records that can be read in any order for a sample, and in the order of time to be judged."""

    source: Source
    in_order: Callable[[SeriesDetector], Iterable[Batch]]
    topic: str | None = None

    @classmethod
    def of_file(cls, source: FileSource) -> "Recording":
        """A file's rows, in the order in which it gives them."""
        return cls(source, lambda _: source.batches())


class Backtest:
    """Making one samples the records for their fields. `run` then judges them."""

    def __init__(
        self,
        recording: Recording,
        settings: Settings,
        silence: Silence,
        controls: Sequence[Control],
        observer: Observer,
    ) -> None:
        self.detector = first_detector(source := recording.source, settings, observer)
        if isinstance(source, FileSource):
            recording = Recording.of_file(
                in_time_order(source, self.detector.context, settings.budget, across_series=True)
            )
        self._recording, self._settings, self._observer = recording, settings, observer
        self._mutes = Mutes(self.detector.context.timezone)
        self._mutes.set(controls)
        self._accepts = sorted((c for c in controls if c.kind == "accept"), key=lambda c: c.start)
        self._policy = Policy(
            pages=True,
            silence=silence,
            mute=self._mutes.of_page if self._mutes else None,
            by_partition=False,
        )
        self.tally, self.pages, self.top = Tally(), PageTally(), list[Incident]()

    def run(
        self,
        write: Callable[[Scores], object] | None,
        tell: Callable[[Incident], object],
        labelled: "LabelledScores | None",
    ) -> None:
        """Hand the scores to `write`, a file's by row, and each incident to `tell` when it ends."""
        if not write:
            self._judge(lambda _: None, tell, labelled)
            return
        with in_row_order(self._recording.source, write) as take:
            self._judge(take, tell, labelled)

    def _judge(
        self,
        write: Callable[[Scores], object],
        tell: Callable[[Incident], object],
        labelled: "LabelledScores | None",
    ) -> None:
        source, observer, bad_rows = self._recording.source, self._observer, BadRows()
        scorer = ArrivalScorer(self.detector, source.format, self._settings, self._mutes)
        format_ = self.detector.context.format_over(source.format)
        labels = FieldPicker(format_, [labelled.label] if labelled else [])

        def count_and_tell(incident: Incident) -> None:
            self.pages.add(incident)
            tell(incident)

        incidents = FileIncidents(
            count_and_tell, self._policy, of_topic=self._recording.topic is not None
        )
        observer.begin("scoring", source.extent)
        batches = self._batches(scorer, incidents.finder)
        for batch, rows in chain.from_iterable(map(scorer.slices, batches)):
            scored = scorer.score(batch, rows)
            for place, error in scored.errors.items():
                bad_rows.report(batch.where(place), error.reason)
            write(scored.scores)
            incidents.add(scored.scores)
            self.pages.add_days(scored.scores)
            if labelled:
                records, items = batch.split_by(format_), scored.scores.items
                [column] = labels.pick(records.payloads)
                places = np.searchsorted(records.origins, scored.origins)
                places += 0 if items is None else items
                labelled.add(scored.scores, list(map(column.__getitem__, places.tolist())))
            self.tally += scored.tally
            observer.advance(batch.extent)
        incidents.finish()
        self.top = incidents.top
        self.detector = scorer.judge.counted()

    def _batches(self, scorer: ArrivalScorer, finder: IncidentFinder) -> Iterator[Batch]:
        """The records in order. Each accept is applied when their time first reaches its own."""
        waiting = deque(self._accepts)
        for batch in self._recording.in_order(self.detector):
            done = 0
            if waiting:
                rows = (
                    scorer.windows.reader.read(batch) if scorer.windows else scorer.rows_of(batch)
                )
                clock = rising(rows.times)
                while waiting and len(clock) and waiting[0].start <= clock[-1]:
                    at = int(rows.origins[np.searchsorted(clock, waiting[0].start)])
                    if at > done:
                        yield batch.cut(done, done := at)
                    scorer.accept(waiting.popleft(), finder)
            yield batch.cut(done, len(batch.offsets)) if done else batch

    def views(self) -> list[tuple[Incident, SeriesView | None]]:
        """Judge the top incidents' groups again, for their charts."""
        recording, detector = self._recording, self.detector
        scorer = ArrivalScorer(detector, recording.source.format, self._settings, self._mutes)
        self._observer.begin("scoring", recording.source.extent)
        return view_incidents(
            self._batches(scorer, IncidentFinder()), scorer, self.top, self._observer
        )
