"""A DataFrame judged from its past alone, by the scorer of `backtest` and `monitor`."""

import numpy as np
import pandas as pd

from sdcor_stream.budget import Budget
from sdcor_stream.features.context import context_of
from sdcor_stream.formats.columns import ColumnFormat, Columns
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.formats.source import Batch
from sdcor_stream.observe.observer import Observer
from sdcor_stream.service.monitoring.arrival import ArrivalScorer, first_detector
from sdcor_stream.service.passes.settings import Settings


class FrameSource:
    format = ColumnFormat()

    def __init__(self, frame, batch_rows=10_000):
        self._columns = Columns({name: np.array(frame[name]) for name in frame})
        self.extent, self._step = len(frame), batch_rows

    def batches(self):
        for start in range(0, self.extent, self._step):
            part = self._columns[start : start + self._step]
            yield Batch(offsets=start + np.arange(len(part)), payloads=part, extent=len(part))


def scorer_for(frame, time=("ts",), holidays=None, memory=None, **options):
    context = context_of(("device",), time, None, holidays)
    settings = Settings(
        DataOptions(**options), budget=Budget(*filter(None, [memory])), context=context
    )
    detector = first_detector(FrameSource(frame), settings, Observer())
    return ArrivalScorer(detector, FrameSource.format, settings)


def on_arrival(frame, batch_rows=10_000, scorer=None, **settings):
    """The frame with each row's `ratio`, `percentile`, `outlier`, `learning` and `reasons`."""
    scorer, parts = scorer or scorer_for(frame, **settings), []
    for batch in FrameSource(frame, batch_rows).batches():
        scores = scorer.score(batch).scores
        columns = {"ratio": scores.ratios, "percentile": scores.percentiles}
        columns |= {"outlier": scores.outliers, "learning": scores.placement.learning}
        columns["reasons"] = [scores.reasons.get(row) for row in range(len(scores.offsets))]
        parts.append(pd.DataFrame(columns, index=frame.index[scores.offsets]))
    return frame.join(pd.concat(parts))
