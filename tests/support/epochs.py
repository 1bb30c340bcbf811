"""Epoch after epoch in context, on DataFrames, by the service's own learner and scorer."""

from dataclasses import dataclass
from unittest.mock import patch

import numpy as np

from sdcor_stream.budget import DEFAULT_BYTES, Budget
from sdcor_stream.detectors.detector import Stream
from sdcor_stream.formats.columns import ColumnFormat, Columns
from sdcor_stream.formats.source import Batch
from sdcor_stream.history.fitting import FleetFitting
from sdcor_stream.history.history import History
from sdcor_stream.observe.observer import Observer
from sdcor_stream.service.passes.fleet_learner import FleetLearner, Past
from sdcor_stream.service.passes.scorer import Scorer
from sdcor_stream.service.passes.settings import Settings
from sdcor_stream.service.passes.workers import Workers


@dataclass(kw_only=True)
class _Stamped(Batch):
    times: list

    def timestamps(self):
        return self.times


class _Stretch:
    """A frame as a source. Its column `ts` stands for Kafka's timestamps."""

    format = ColumnFormat()

    def __init__(self, frame, first, batch_rows):
        self._columns = Columns({name: np.array(frame[name]) for name in frame if name != "ts"})
        self._times = frame.ts.tolist()
        self.extent, self._first, self._step = len(frame), first, batch_rows

    def batches(self):
        for start in range(0, self.extent, self._step):
            part = self._columns[start : start + self._step]
            offsets = self._first + start + np.arange(len(part))
            times = self._times[start : start + self._step]
            yield _Stamped(offsets=offsets, payloads=part, extent=len(part), times=times)


class Epochs:
    def __init__(self, context, span=None, batch_rows=10_000, memory=DEFAULT_BYTES):
        self._settings = Settings(context=context, history_seconds=span, budget=Budget(memory))
        self.history, self.fleet, self._observer = History(context), None, Observer()
        self._offset, self._batch_rows = 0, batch_rows

    def learn(self, frame):
        source = _Stretch(frame, self._offset, self._batch_rows)
        self._offset += len(frame)
        learner = FleetLearner(
            self._settings, Workers(), self._observer, Past(self.history, self.fleet)
        )
        learner.survey(source)
        self.fleet, _ = learner.learn(lambda: source)
        return source

    def remember(self, frame):
        """Like `learn`, but quick, as no baseline is fitted."""
        with patch.object(FleetFitting, "_is_due", return_value=False):
            self.learn(frame)

    def run(self, frame):
        """Each record's score / threshold."""
        source = self.learn(frame)
        scorer = Scorer(self.fleet, source.format, self._settings.options, Stream())
        return np.concatenate([scorer.score(b).scores.heights for b in source.batches()])
