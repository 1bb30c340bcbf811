"""The detector of a timed model of format 2. It is loaded and scores, but is never fitted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, cast

import numpy as np

from sdcor_stream.baselines.baseline import Baseline
from sdcor_stream.baselines.panel import Panel, PanelScores
from sdcor_stream.core.arithmetic.arrays import Bools, Ints
from sdcor_stream.detectors.detector import Evidence, Judge, Stream
from sdcor_stream.detectors.fleet import Fleet, GroupEvidence
from sdcor_stream.features.rows import Rows
from sdcor_stream.legacy.panel import TimedBaseline, TimedPanel
from sdcor_stream.legacy.series_reader import Read, SeriesReader
from sdcor_stream.results.reason import Reason


@dataclass(frozen=True, eq=False)
class LegacyFleet(Fleet):
    """A fleet whose baselines are all `TimedBaseline`s."""

    def judge(self, stream: Stream) -> Judge:
        return _SeriesJudge(self)

    def _panel(self, baselines: Sequence[Baseline], thresholds: Sequence[float]) -> Panel:
        return TimedPanel(cast("Sequence[TimedBaseline]", baselines), thresholds)


class _SeriesJudge(Judge):
    series: SeriesReader

    def __init__(self, fleet: LegacyFleet) -> None:
        self._fleet, _ = fleet, fleet.panels  # Built now, before any row waits.
        self.series = SeriesReader(fleet.context, tuple(fleet.features.names), fleet.baselines)

    def examine(self, rows: Rows) -> Evidence:
        return _SeriesEvidence(self._fleet, self.series.read(rows))


class _SeriesEvidence(GroupEvidence):
    def __init__(self, fleet: Fleet, read: Read) -> None:
        super().__init__(fleet, read.groups, read.readings.columns[:, 0])
        self._read = read
        self.untimed, self.late = int(np.isnan(read.believed_times).sum()), int(read.late.sum())

    def without(self, rows: Ints, features: Bools) -> Self:
        return type(self)(self._fleet, self._read.without(rows, features))

    def _scores(self, number: int, rows: Ints) -> PanelScores:
        panel = cast("TimedPanel", self._panels[number])
        return panel.judge_series(self._read.readings.take(rows), self._member_of[rows])

    def _reasons(self, number: int, rows: Ints) -> list[list[Reason]]:
        panel = cast("TimedPanel", self._panels[number])
        return panel.explain_series(self._read.readings.take(rows), self._member_of[rows])
