"""Epoch after epoch in context, on DataFrames, by the service's own learner and scorer."""

from unittest.mock import patch

import numpy as np

from sdcor_stream.formats.columns import ColumnFormat, Columns
from sdcor_stream.formats.source import Batch
from sdcor_stream.history.fitting import FleetFitting
from sdcor_stream.history.history import History
from sdcor_stream.observe.observer import Observer
from sdcor_stream.service.passes.fleet_learner import FleetLearner, Past
from sdcor_stream.service.passes.scorer import Scorer
from sdcor_stream.service.passes.settings import Settings
from sdcor_stream.service.passes.workers import Workers


class _Stretch:
    format = ColumnFormat()

    def __init__(self, frame, first, batch_rows):
        self._columns = Columns({name: np.array(frame[name]) for name in frame})
        self.extent, self._first, self._step = len(frame), first, batch_rows

    def batches(self):
        for start in range(0, self.extent, self._step):
            part = self._columns[start : start + self._step]
            offsets = self._first + start + np.arange(len(part))
            yield Batch(offsets=offsets, payloads=part, extent=len(part))


class Epochs:
    def __init__(self, context, span=None, batch_rows=10_000):
        self._settings = Settings(context=context, history_seconds=span)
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
        scorer = Scorer(self.fleet, source.format, self._settings.options)
        return np.concatenate([scorer.score(b, None).scores.heights for b in source.batches()])
