"""Judging records against their groups' baselines. It keeps no state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdcor_stream.baselines.baseline import Baseline, Pattern
from sdcor_stream.baselines.inputs import fields_of, matrix_of
from sdcor_stream.baselines.pattern_table import PatternTable, blame
from sdcor_stream.baselines.readings import Aspect, Input, Readings
from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.core.arithmetic.scaling import Scaling


class Cause(NamedTuple):
    """One reason behind an alarm, in the user's units. A rate is for each second."""

    field: str
    value: float
    expected: float
    share: float
    aspect: Aspect


class PanelScores(NamedTuple):
    """One entry for each row."""

    scores: Floats
    thresholds: Floats
    percentiles: Floats
    clusters: Ints


class Panel:
    """Baselines with the same inputs, all shared or all not, as tables: one call judges them all.

    `members` says for each row which of the baselines is its own. `thresholds` replace theirs.
    """

    def __init__(self, baselines: Sequence[Baseline], thresholds: Sequence[float] = ()) -> None:
        self.inputs, self.is_shared = baselines[0].pattern.inputs, baselines[0].pattern.is_shared
        numbers: dict[Pattern, int] = {}
        self._which = np.array([numbers.setdefault(b.pattern, len(numbers)) for b in baselines])
        self._table = PatternTable(list(numbers))
        self._centres = np.array([each.scaling.centre for each in baselines])
        self._spreads = np.array([each.scaling.spread for each in baselines])
        self._thresholds = np.array(thresholds or [each.threshold for each in baselines])
        self._most_repeats = np.array([each.most_repeats for each in baselines])
        self._repeats = [Input(field, Aspect.STUCK) for field in fields_of(self.inputs)]

    def judge(self, readings: Readings, members: Ints) -> PanelScores:
        """Score each row. A stuck field scores the threshold times its repeats over their limit."""
        which, thresholds = self._which[members], self._thresholds[members]
        rows = self._scaling(members).apply(matrix_of(readings, self.inputs))
        left = self._table.seasons.at(readings.local, rows, which).apply(rows)
        clusters, scores = self._table.score(left, which)
        scores = np.maximum(scores, thresholds * self._stuck(readings, members).max(axis=1))
        return PanelScores(scores, thresholds, self.percentile(scores, members), clusters)

    def percentile(self, scores: Floats, members: Ints) -> Floats:
        """The estimated percent of the sample that scores lower."""
        return self._table.percentile(scores, self._which[members])

    def explain(self, readings: Readings, members: Ints) -> list[list[Cause]]:
        """Each row's causes, the weightiest first."""
        which, scaling = self._which[members], self._scaling(members)
        matrix = matrix_of(readings, self.inputs)
        rows = scaling.apply(matrix)
        usual = self._table.seasons.at(readings.local, rows, which)
        left = usual.apply(rows)
        shares, expected = blame(self._table, left, which)
        expected = np.nan_to_num(scaling.undo(usual.undo(expected)))
        causes: list[list[Cause]] = [[] for _ in rows]
        blamed = np.argwhere(~np.isnan(shares))
        for row, column in blamed[np.argsort(-shares[tuple(blamed.T)], kind="stable")].tolist():
            field, aspect = self.inputs[column]
            figures = matrix[row, column], expected[row, column], round(shares[row, column], 3)
            value, normal, share = map(float, figures)
            causes[row].append(Cause(field, value, normal, share, aspect))
        stuck = self._stuck(readings, members)
        is_stuck = stuck.max(axis=1) * self._thresholds[members] > self._table.score(left, which)[1]
        for row in np.flatnonzero(is_stuck).tolist():
            causes[row] = [self._stuck_cause(readings, row, members[row], stuck[row].argmax())]
        return causes

    def _scaling(self, members: Ints) -> Scaling:
        return Scaling(self._centres.take(members, axis=0), self._spreads.take(members, axis=0))

    def _stuck(self, readings: Readings, members: Ints) -> Floats:
        """Each field's repeats over their limit, where they pass it, and otherwise 0."""
        if not readings.is_series:
            return np.zeros((len(readings), 1))
        excess = readings.of(self._repeats) / self._most_repeats[members]
        return np.where(excess > 1, excess, 0.0)

    def _stuck_cause(self, readings: Readings, row: int, member: int, place: np.intp) -> Cause:
        """Its value is the number of repeats, and what is expected is the most that are normal."""
        repeats = float(readings.take(slice(row, row + 1)).of([self._repeats[place]])[0, 0])
        limit = float(self._most_repeats[member, place])
        return Cause(self._repeats[place].field, repeats, limit, 1.0, Aspect.STUCK)
