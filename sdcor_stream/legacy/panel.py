"""Timed baselines, and judging a series' records against them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdcor_stream.baselines.baseline import Baseline, Pattern
from sdcor_stream.baselines.panel import Panel, PanelScores
from sdcor_stream.baselines.pattern_table import blame, ranked
from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.legacy.readings import Aspect, Input, Readings
from sdcor_stream.legacy.season import Season, SeasonTable
from sdcor_stream.results.reason import Reason


@dataclass(frozen=True, eq=False)
class TimedPattern(Pattern):
    """A season, then models of what it leaves. The clusters do not see the recent means."""

    aspects: tuple[Aspect, ...]
    """The aspect of each column. `fields` names a field once for each of its aspects."""
    season: Season | None


@dataclass(frozen=True, eq=False)
class TimedBaseline(Baseline):
    """A baseline that also knows when a field is stuck."""

    pattern: TimedPattern
    most_repeats: Floats
    """For each distinct field of the pattern. Infinite where repeating is no fault."""


class TimedPanel(Panel):
    """A panel that judges the output of the series step."""

    def __init__(self, baselines: Sequence[TimedBaseline], thresholds: Sequence[float]) -> None:
        super().__init__(baselines, thresholds)
        patterns = list(dict.fromkeys(each.pattern for each in baselines))
        self.inputs = tuple(map(Input, self.fields, patterns[0].aspects))
        self._is_recent = np.array([aspect is Aspect.RECENT for _, aspect in self.inputs])
        self._seasons = SeasonTable([each.season for each in patterns], len(self.inputs))
        self._most_repeats = np.array([each.most_repeats for each in baselines])
        self._repeats = [Input(field, Aspect.STUCK) for field in dict.fromkeys(self.fields)]

    def judge_series(self, readings: Readings, members: Ints) -> PanelScores:
        """Score each row. A stuck field scores the threshold times its repeats over their limit."""
        which, thresholds = self._which[members], self._thresholds[members]
        rows = self._scaling(members).apply(self._matrix(readings))
        left = self._seasons.at(readings.local, rows, which).apply(rows)
        clusters, scores = self._table.score(left, which, ~self._is_recent)
        scores = np.maximum(scores, thresholds * self._stuck(readings, members).max(axis=1))
        return PanelScores(scores, thresholds, self.percentile(scores, members), clusters)

    def explain_series(self, readings: Readings, members: Ints) -> list[list[Reason]]:
        """Each row's reasons, the weightiest first. A rate is for each second."""
        which, scaling = self._which[members], self._scaling(members)
        matrix = self._matrix(readings)
        rows = scaling.apply(matrix)
        usual = self._seasons.at(readings.local, rows, which)
        left = usual.apply(rows)
        shares, expected = self._blame(left, which)
        expected = np.nan_to_num(scaling.undo(usual.undo(expected)))
        reasons: list[list[Reason]] = [[] for _ in rows]
        for row, column in ranked(shares):
            field, aspect = self.inputs[column]
            figures = matrix[row, column], expected[row, column], round(shares[row, column], 3)
            value, normal, share = map(float, figures)
            reasons[row].append(Reason(field, value, normal, share, aspect.value))
        stuck, (_, scores) = (
            self._stuck(readings, members),
            self._table.score(left, which, ~self._is_recent),
        )
        is_stuck = stuck.max(axis=1) * self._thresholds[members] > scores
        for row in np.flatnonzero(is_stuck).tolist():
            reasons[row] = [self._stuck_reason(readings, row, members[row], stuck[row].argmax())]
        return reasons

    def _matrix(self, readings: Readings) -> Floats:
        """The model's columns. A counter that falls has restarted, and has no rate just then."""
        matrix = readings.of(self.inputs)
        if rates := [at for at, (_, aspect) in enumerate(self.inputs) if aspect is Aspect.RATE]:
            matrix[:, rates] = np.where(matrix[:, rates] < 0, np.nan, matrix[:, rates])
        return matrix

    def _blame(self, left: Floats, which: Ints) -> tuple[Floats, Floats]:
        """Each cell's share and expected value, by the model that gave its row the score."""
        table, is_recent = self._table, self._is_recent
        if not (outlines := table.outlines):
            return blame(table.models, left, which)
        shares, expected = blame(outlines, left, which)
        unswayed = outlines.fill(self._predictors(left, shares), which)
        expected[:, is_recent] = unswayed[:, is_recent]
        to_clusters = table.weights[which] * table.models.score(left[:, ~is_recent], which)[1]
        by_clusters = to_clusters > outlines.score(left, which)[1]
        shares[by_clusters], cells = np.nan, np.ix_(by_clusters, ~is_recent)
        shares[cells], expected[cells] = blame(table.models, left[cells], which[by_clusters])
        return shares, expected

    def _predictors(self, left: Floats, shares: Floats) -> Floats:
        """The cells that predict the blamed recent means. A value that moved with one cannot."""
        hidden = np.where(np.isnan(shares), left, np.nan)
        for column in np.flatnonzero(self._is_recent):
            value = self.inputs.index(Input(self.fields[column], Aspect.VALUE))
            hidden[~np.isnan(shares[:, column]), value] = np.nan
        return hidden

    def _stuck(self, readings: Readings, members: Ints) -> Floats:
        """Each field's repeats over their limit, where they pass it, and otherwise 0."""
        excess = readings.of(self._repeats) / self._most_repeats[members]
        return np.where(excess > 1, excess, 0.0)

    def _stuck_reason(self, readings: Readings, row: int, member: int, place: np.intp) -> Reason:
        """Its value is the number of repeats, and what is expected is the most that are normal."""
        repeats = float(readings.take(slice(row, row + 1)).of([self._repeats[place]])[0, 0])
        limit = float(self._most_repeats[member, place])
        return Reason(self._repeats[place].field, repeats, limit, 1.0, Aspect.STUCK.value)
