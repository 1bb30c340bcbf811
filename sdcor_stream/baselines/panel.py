"""Judging records against their groups' baselines. It keeps no state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdcor_stream.baselines.baseline import Baseline, Pattern
from sdcor_stream.baselines.pattern_table import PatternTable, ranked
from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.core.arithmetic.scaling import Scaling


class Cause(NamedTuple):
    """One reason behind an alarm, in the user's units."""

    field: str
    value: float
    expected: float
    share: float


class PanelScores(NamedTuple):
    """One entry for each row."""

    scores: Floats
    thresholds: Floats
    percentiles: Floats
    clusters: Ints


class Panel:
    """Baselines whose patterns are of one kind, as tables: one call judges them all.

    `members` says for each row which of the baselines is its own. `thresholds` replace theirs.
    """

    def __init__(self, baselines: Sequence[Baseline], thresholds: Sequence[float] = ()) -> None:
        self.fields, self.is_shared = baselines[0].pattern.fields, baselines[0].pattern.is_shared
        numbers: dict[Pattern, int] = {}
        self._which = np.array([numbers.setdefault(b.pattern, len(numbers)) for b in baselines])
        self._table = PatternTable(list(numbers))
        self._centres = np.array([each.scaling.centre for each in baselines])
        self._spreads = np.array([each.scaling.spread for each in baselines])
        self._thresholds = np.array(thresholds or [each.threshold for each in baselines])

    def judge(self, rows: Floats, members: Ints) -> PanelScores:
        """Score rows of shape (rows, fields), in the user's units."""
        scaled, thresholds = self._scaling(members).apply(rows), self._thresholds[members]
        clusters, scores = self._table.score(scaled, self._which[members])
        return PanelScores(scores, thresholds, self.percentile(scores, members), clusters)

    def percentile(self, scores: Floats, members: Ints) -> Floats:
        """The estimated percent of the sample that scores lower."""
        return self._table.percentile(scores, self._which[members])

    def explain(self, rows: Floats, members: Ints) -> list[list[Cause]]:
        """Each row's causes, the weightiest first."""
        scaling = self._scaling(members)
        shares, expected = self._table.blame(scaling.apply(rows), self._which[members])
        expected = np.nan_to_num(scaling.undo(expected))
        causes: list[list[Cause]] = [[] for _ in rows]
        for row, column in ranked(shares):
            figures = rows[row, column], expected[row, column], round(shares[row, column], 3)
            causes[row].append(Cause(self.fields[column], *map(float, figures)))
        return causes

    def _scaling(self, members: Ints) -> Scaling:
        return Scaling(self._centres.take(members, axis=0), self._spreads.take(members, axis=0))
