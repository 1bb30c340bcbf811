"""A model in context: a baseline for each group."""

import hashlib
import statistics
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import TypeAlias

import msgspec
import numpy as np

from sdcor_stream.baselines.baseline import Baseline
from sdcor_stream.baselines.inputs import fields_of
from sdcor_stream.baselines.panel import Panel
from sdcor_stream.core.arithmetic.arrays import Bools
from sdcor_stream.features.categories import Categories
from sdcor_stream.features.choosing.choice import Features
from sdcor_stream.features.context import Context
from sdcor_stream.features.detector import Detector
from sdcor_stream.features.placing import Groups


class BaselineKind(IntEnum):
    """Which kind of baseline a group has. A score record names it in lower case."""

    OWN = 0
    SHARED = 1
    NONE = 2


class GroupCounts(msgspec.Struct):
    """The groups of each kind, and whether others were turned away at the limit."""

    own: int = 0
    shared: int = 0
    none: int = 0
    over_limit: bool = False


@dataclass(frozen=True, eq=False)
class Fleet:
    """`baselines` has each group that is followed, by name, with None for one that is too new."""

    context: Context
    features: Features
    baselines: dict[str, Baseline | None]
    is_over_limit: bool = False
    parts: tuple[str, ...] = ()
    """The digests of the baselines' stored form."""
    fixed_threshold: float | None = None
    alarm_share: float | None = None
    categories: Categories | None = None

    @cached_property
    def id(self) -> str:
        """A digest of all that decides a score. It also shows whether a file is whole."""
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

    def uses(self, groups: Groups) -> Bools:
        """For each record and feature, whether the record's baseline has the feature."""
        _, places = self.panels
        numbers = [places[name][0] if name in places else -1 for name in groups.names]
        uses: Bools = self._uses[np.array(numbers, np.int64)[groups.codes]]
        return uses

    @cached_property
    def _uses(self) -> Bools:
        """A row for each panel, and a last one for having none."""
        used = [*(set(fields_of(panel.inputs)) for panel in self.panels[0]), set()]
        return np.array([[name in fields for name in self.features.names] for fields in used])

    @property
    def threshold(self) -> float:
        """The median of the groups' thresholds, or 0 while no group has one."""
        baselines = filter(None, self.baselines.values())
        thresholds = list(map(self._threshold_of, baselines))
        return float(statistics.median(thresholds or [0]))

    @property
    def cluster_count(self) -> int:
        """In all the models together."""
        patterns = {baseline.pattern for baseline in self.baselines.values() if baseline}
        return sum(len(pattern.model.clusters) for pattern in patterns)

    @property
    def group_counts(self) -> GroupCounts:
        """How many groups have each kind."""
        found = Counter(each and each.pattern.is_shared for each in self.baselines.values())
        return GroupCounts(found[False], found[True], found[None], self.is_over_limit)

    def with_threshold(self, threshold: float | None) -> "Fleet":
        """These baselines under the user's threshold, if one is set."""
        return (
            replace(self, fixed_threshold=float(threshold), alarm_share=None) if threshold else self
        )

    def with_alarm_share(self, share: float | None) -> "Fleet":
        """These baselines, each flagging at least a share of its own data, if one is set."""
        return replace(self, fixed_threshold=None, alarm_share=share) if share else self

    def _threshold_of(self, baseline: Baseline) -> float:
        if not self.alarm_share:
            return self.fixed_threshold or baseline.threshold
        # A fault is in its group's sample. Were the threshold to rise, the worst would hide itself.
        passed = baseline.pattern.model.score_passed_by(self.alarm_share)
        return min(passed or baseline.threshold, baseline.threshold)


AnyDetector: TypeAlias = Detector | Fleet
