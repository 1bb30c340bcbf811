"""Judging records against their groups' baselines. It keeps no state."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdcor_stream.baselines.baseline import Baseline
from sdcor_stream.baselines.blame import blame
from sdcor_stream.baselines.inputs import fields_of, matrix_of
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


@dataclass(frozen=True)
class Verdict:
    """One entry for each row."""

    scores: Floats
    thresholds: Floats
    percentiles: Floats
    clusters: Ints


class Panel:
    """The baselines that have one pattern, as tables, so that one call judges all their groups.

    `members` says for each row which of the baselines is its own. A `threshold` replaces theirs.
    """

    def __init__(self, baselines: Sequence[Baseline], threshold: float | None = None) -> None:
        self.pattern = baselines[0].pattern
        self._centres = np.array([each.scaling.centre for each in baselines])
        self._spreads = np.array([each.scaling.spread for each in baselines])
        self._thresholds = np.array([threshold or each.threshold for each in baselines])
        self._most_repeats = np.array([each.most_repeats for each in baselines])
        self._repeats = [Input(field, Aspect.STUCK) for field in fields_of(self.pattern.inputs)]

    def judge(self, readings: Readings, members: Ints) -> Verdict:
        """Score each row. A stuck field scores the threshold times its repeats over their limit."""
        pattern, thresholds = self.pattern, self._thresholds[members]
        rows = self._scaling(members).apply(matrix_of(readings, pattern.inputs))
        clusters, scores = pattern.score(pattern.usual(readings.local, rows).apply(rows))
        scores = np.maximum(scores, thresholds * self._stuck(readings, members).max(axis=1))
        return Verdict(scores, thresholds, pattern.model.percentile(scores), clusters)

    def explain(self, readings: Readings, members: Ints) -> list[list[Cause]]:
        """Each row's causes, the weightiest first."""
        pattern, scaling = self.pattern, self._scaling(members)
        matrix = matrix_of(readings, pattern.inputs)
        rows = scaling.apply(matrix)
        usual = pattern.usual(readings.local, rows)
        left = usual.apply(rows)
        shares, expected = blame(pattern, left)
        expected = np.nan_to_num(scaling.undo(usual.undo(expected)))
        causes: list[list[Cause]] = [[] for _ in rows]
        blamed = np.argwhere(~np.isnan(shares))
        for row, column in blamed[np.argsort(-shares[tuple(blamed.T)], kind="stable")].tolist():
            field, aspect = pattern.inputs[column]
            figures = matrix[row, column], expected[row, column], round(shares[row, column], 3)
            value, normal, share = map(float, figures)
            causes[row].append(Cause(field, value, normal, share, aspect))
        stuck = self._stuck(readings, members)
        is_stuck = stuck.max(axis=1) * self._thresholds[members] > pattern.score(left)[1]
        for row in np.flatnonzero(is_stuck).tolist():
            causes[row] = [self._stuck_cause(readings, row, members[row], stuck[row].argmax())]
        return causes

    def _scaling(self, members: Ints) -> Scaling:
        return Scaling(self._centres[members], self._spreads[members])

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
