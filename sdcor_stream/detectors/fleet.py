"""A model in context: a baseline for each group."""

import hashlib
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import msgspec
import numpy as np

from sdcor_stream.baselines.baseline import Baseline
from sdcor_stream.baselines.inputs import fields_of
from sdcor_stream.baselines.panel import Panel, PanelScores
from sdcor_stream.core.arithmetic.arrays import Bools, Ints, order_of
from sdcor_stream.detectors.detector import Detector, Evidence, Judge, Verdict
from sdcor_stream.detectors.series_reader import Read, SeriesReader
from sdcor_stream.features.context import Context
from sdcor_stream.features.rows import Rows
from sdcor_stream.results.group_tally import GroupCounts
from sdcor_stream.results.reason import Rarity, Reason
from sdcor_stream.results.scores import NO_CLUSTER, BaselineKind


@dataclass(frozen=True, eq=False)
class Fleet(Detector):
    """`baselines` has each group that is followed, by name, with None for one that is too new."""

    context: Context
    baselines: dict[str, Baseline | None]
    is_over_limit: bool = False
    parts: tuple[str, ...] = ()
    """The digests of the baselines' stored form."""
    fixed_threshold: float | None = None
    alarm_share: float | None = None
    model = None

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
                members[baseline.pattern.inputs, baseline.pattern.is_shared][name] = baseline
        places = {
            name: (panel, member)
            for panel, group in enumerate(members.values())
            for member, name in enumerate(group)
        }
        kinds = (list(group.values()) for group in members.values())
        return [Panel(kind, list(map(self._threshold_of, kind))) for kind in kinds], places

    @cached_property
    def uses(self) -> Bools:
        """Which features each panel has. A last row stands for having no panel."""
        used = [*(set(fields_of(panel.inputs)) for panel in self.panels[0]), set()]
        return np.array([[name in fields for name in self.features.names] for fields in used])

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

    def judge(self) -> Judge:
        return _FleetJudge(self)

    def _threshold_of(self, baseline: Baseline) -> float:
        if not self.alarm_share:
            return self.fixed_threshold or baseline.threshold
        # A fault is in its group's sample. Were the threshold to rise, the worst would hide itself.
        passed = baseline.pattern.model.score_passed_by(self.alarm_share)
        return min(passed or baseline.threshold, baseline.threshold)


class _FleetJudge(Judge):
    series: SeriesReader

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, _ = fleet, fleet.panels  # Built now, before any row waits.
        self.series = SeriesReader(fleet.context, tuple(fleet.features.names), fleet.baselines)

    def examine(self, rows: Rows) -> Evidence:
        return _Readings(self._fleet, self.series.read(rows))


class _Readings(Evidence):
    """A row with no baseline, or with none of its baseline's fields, scores 0."""

    def __init__(self, fleet: Fleet, read: Read) -> None:
        self._fleet, self._read = fleet, read
        self._panels, places = fleet.panels
        found = np.array([places.get(name, (-1, -1)) for name in read.groups.names], np.int64)
        self._panel_of, self._member_of = found.reshape(-1, 2)[read.groups.codes].T
        if read.readings.is_series:
            self.untimed, self.late = int(np.isnan(read.believed_times).sum()), int(read.late.sum())

    def verdict(self, rarity: Rarity | None) -> Verdict:
        count, columns = len(self._panel_of), self._read.readings.columns
        scores, percentiles, thresholds = np.zeros(count), np.zeros(count), np.full(count, np.nan)
        clusters, kinds = np.full(count, NO_CLUSTER), np.full(count, BaselineKind.NONE)
        judged = np.flatnonzero((self.expected() & ~np.isnan(columns[:, 0])).any(axis=1))
        for panel, rows in self._by_panel(judged):
            members = self._member_of[rows]
            found = panel.judge(self._read.readings.take(rows), members)
            if rarity:
                found = self._with_rarity(panel, found, rarity.take(rows), members)
            scores[rows], thresholds[rows], percentiles[rows], clusters[rows] = found
            kinds[rows] = BaselineKind.SHARED if panel.is_shared else BaselineKind.OWN
        return Verdict(scores, thresholds, percentiles, clusters, kinds, self._explain)

    def without(self, rows: Ints, features: Bools) -> Self:
        return type(self)(self._fleet, self._read.without(rows, features))

    def expected(self) -> Bools:
        expected: Bools = self._fleet.uses[self._panel_of]
        return expected

    def _by_panel(self, rows: Ints) -> Iterator[tuple[Panel, Ints]]:
        rows = rows[order_of(self._panel_of[rows])]
        numbers, starts = np.unique(self._panel_of[rows], return_index=True)
        return zip((self._panels[n] for n in numbers), np.split(rows, starts[1:]), strict=False)

    def _explain(self, flagged: Ints) -> list[list[Reason]]:
        reasons = {}
        for panel, rows in self._by_panel(flagged):
            found = panel.explain(self._read.readings.take(rows), self._member_of[rows])
            for row, causes in zip(rows.tolist(), found, strict=True):
                reasons[row] = [Reason(*cause[:-1], cause.aspect.value) for cause in causes]
        return [reasons[row] for row in flagged.tolist()]

    def _with_rarity(
        self, panel: Panel, found: PanelScores, rarity: Rarity, members: Ints
    ) -> PanelScores:
        """A baseline knows nothing of categories, so its threshold allows for their usual part."""
        usual, scores = rarity.usual(), rarity.raised(found.scores)
        thresholds = np.sqrt(found.thresholds**2 + usual)
        percentiles = panel.percentile(np.sqrt(np.maximum(scores**2 - usual, 0)), members)
        return PanelScores(
            scores,
            found.thresholds if self._fleet.fixed_threshold else thresholds,
            np.maximum(percentiles, found.percentiles),
            found.clusters,
        )
