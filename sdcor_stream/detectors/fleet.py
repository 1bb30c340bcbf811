"""A model in context: a baseline for each group."""

import hashlib
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import msgspec
import numpy as np

from sdcor_stream.baselines.baseline import Baseline
from sdcor_stream.baselines.panel import Panel, PanelScores
from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints, order_of
from sdcor_stream.detectors.detector import Detector, Evidence, Judge, Stream, Verdict
from sdcor_stream.features.context import Context, by_trimmed_name
from sdcor_stream.features.placing import Groups
from sdcor_stream.features.rows import Rows
from sdcor_stream.results.group_tally import GroupCounts
from sdcor_stream.results.reason import VALUE, Rarity, Reason
from sdcor_stream.results.scores import NO_CLUSTER, BaselineKind


@dataclass(frozen=True, eq=False)
class Fleet(Detector):
    """A baseline for each group that is followed, or None for one that is too new."""

    context: Context
    stored_baselines: dict[str, Baseline | None]
    """By the names under which they are stored, which an earlier release did not trim."""
    is_over_limit: bool = False
    parts: tuple[str, ...] = ()
    """The digests of the baselines' stored form."""
    fixed_threshold: float | None = None
    alarm_share: float | None = None
    model = None

    @cached_property
    def baselines(self) -> dict[str, Baseline | None]:
        """Each group's baseline, by the name that its records have."""
        return by_trimmed_name(self.stored_baselines, bool)

    @cached_property
    def id(self) -> str:
        context, features = self.context, self.features
        deciding = (
            (context.group_by, context.time, context.timezone),
            (context.style.day_first, context.style.numbers, context.style.parts),
            (features.names, features.missing, self.categories and self.categories.listed()),
            (self.parts, self.fixed_threshold, self.alarm_share),
        )
        return hashlib.sha256(msgspec.json.encode(deciding)).hexdigest()[:8]

    @cached_property
    def panels(self) -> tuple[list[Panel], dict[str, tuple[int, int]]]:
        """A panel for each kind of pattern, and each group's panel and place in it."""
        members: dict[object, dict[str, Baseline]] = defaultdict(dict)
        for name, baseline in self.baselines.items():
            if baseline:
                members[baseline.pattern.kind][name] = baseline
        places = {
            name: (panel, member)
            for panel, group in enumerate(members.values())
            for member, name in enumerate(group)
        }
        kinds = (list(group.values()) for group in members.values())
        return [self._panel(kind, list(map(self._threshold_of, kind))) for kind in kinds], places

    @cached_property
    def uses(self) -> Bools:
        """Which features each panel has. A last row stands for having no panel."""
        used = [*(set(panel.fields) for panel in self.panels[0]), set()]
        return np.array([[name in fields for name in self.features.names] for fields in used])

    @cached_property
    def columns(self) -> list[Ints]:
        """For each panel, the places of its fields among the features."""
        places = {name: place for place, name in enumerate(self.features.names)}
        return [np.array([places[name] for name in panel.fields]) for panel in self.panels[0]]

    @property
    def threshold(self) -> float:
        baselines = filter(None, self.baselines.values())
        thresholds = list(map(self._threshold_of, baselines))
        return float(statistics.median(thresholds or [0]))

    @property
    def cluster_count(self) -> int:
        patterns = {baseline.pattern for baseline in self.baselines.values() if baseline}
        return sum(len(pattern.model.clusters) for pattern in patterns)

    @property
    def group_counts(self) -> GroupCounts:
        found = Counter(each and each.pattern.is_shared for each in self.baselines.values())
        return GroupCounts(found[False], found[True], found[None], self.is_over_limit)

    def alarming(self, threshold: float | None, share: float | None) -> Self:
        if not (threshold or share):
            return self
        return replace(self, fixed_threshold=threshold and float(threshold), alarm_share=share)

    def judge(self, stream: Stream) -> Judge:
        return _FleetJudge(self)

    def _panel(self, baselines: Sequence[Baseline], thresholds: Sequence[float]) -> Panel:
        return Panel(baselines, thresholds)

    def _threshold_of(self, baseline: Baseline) -> float:
        if not self.alarm_share:
            return self.fixed_threshold or baseline.threshold
        # A fault is in its group's sample. Were the threshold to rise, the worst would hide itself.
        passed = baseline.pattern.model.score_passed_by(self.alarm_share)
        return min(passed or baseline.threshold, baseline.threshold)


class _FleetJudge(Judge):
    def __init__(self, fleet: Fleet) -> None:
        self._fleet, _ = fleet, fleet.panels  # Built now, before any row waits.

    def examine(self, rows: Rows) -> Evidence:
        return GroupEvidence(self._fleet, rows.groups, rows.matrix)


class GroupEvidence(Evidence):
    """A row with no baseline, or with none of its baseline's fields, scores 0."""

    def __init__(self, fleet: Fleet, groups: Groups, matrix: Floats) -> None:
        self._fleet, self._groups, self._matrix = fleet, groups, matrix
        self._panels, places = fleet.panels
        found = np.array([places.get(name, (-1, -1)) for name in groups.names], np.int64)
        self._panel_of, self._member_of = found.reshape(-1, 2)[groups.codes].T

    def verdict(self, rarity: Rarity | None) -> Verdict:
        count = len(self._panel_of)
        scores, percentiles, thresholds = np.zeros(count), np.zeros(count), np.full(count, np.nan)
        clusters, kinds = np.full(count, NO_CLUSTER), np.full(count, BaselineKind.NONE)
        judged = np.flatnonzero((self.expected() & ~np.isnan(self._matrix)).any(axis=1))
        for number, rows in self._by_panel(judged):
            panel, found = self._panels[number], self._scores(number, rows)
            if rarity:
                found = self._with_rarity(panel, found, rarity.take(rows), self._member_of[rows])
            scores[rows], thresholds[rows], percentiles[rows], clusters[rows] = found
            kinds[rows] = BaselineKind.SHARED if panel.is_shared else BaselineKind.OWN
        return Verdict(scores, thresholds, percentiles, clusters, kinds, self._explain)

    def without(self, rows: Ints, features: Bools) -> Self:
        matrix = np.where(features, np.nan, self._matrix[rows])
        return type(self)(self._fleet, self._groups.take(rows), matrix)

    def expected(self) -> Bools:
        expected: Bools = self._fleet.uses[self._panel_of]
        return expected

    def _scores(self, number: int, rows: Ints) -> PanelScores:
        """The scores of some rows, which all belong to the panel of this number."""
        matrix = self._matrix[np.ix_(rows, self._fleet.columns[number])]
        return self._panels[number].judge(matrix, self._member_of[rows])

    def _reasons(self, number: int, rows: Ints) -> list[list[Reason]]:
        matrix = self._matrix[np.ix_(rows, self._fleet.columns[number])]
        found = self._panels[number].explain(matrix, self._member_of[rows])
        return [[Reason(*cause, VALUE) for cause in causes] for causes in found]

    def _by_panel(self, rows: Ints) -> Iterator[tuple[int, Ints]]:
        rows = rows[order_of(self._panel_of[rows])]
        numbers, starts = np.unique(self._panel_of[rows], return_index=True)
        return zip(numbers.tolist(), np.split(rows, starts[1:]), strict=False)

    def _explain(self, flagged: Ints) -> list[list[Reason]]:
        reasons: dict[int, list[Reason]] = {}
        for number, rows in self._by_panel(flagged):
            reasons.update(zip(rows.tolist(), self._reasons(number, rows), strict=True))
        return [reasons[row] for row in flagged.tolist()]

    def _with_rarity(
        self, panel: Panel, found: PanelScores, rarity: Rarity, members: Ints
    ) -> PanelScores:
        """A baseline knows nothing of categories, so its threshold allows for their usual part."""
        usual, scores = rarity.usual, rarity.raised(found.scores)
        thresholds = np.sqrt(found.thresholds**2 + usual)
        percentiles = panel.percentile(np.sqrt(np.maximum(scores**2 - usual, 0)), members)
        return PanelScores(
            scores,
            found.thresholds if self._fleet.fixed_threshold else thresholds,
            np.maximum(percentiles, found.percentiles),
            found.clusters,
        )
