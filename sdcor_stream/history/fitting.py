"""From a history to its baselines. Only those that are due are fitted again."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import TypeAlias

from sdcor_stream.baselines.baseline import LEAST_OWN_ROWS, LEAST_SHARED_ROWS, Baseline, Pattern
from sdcor_stream.baselines.episodes import ends_in_drift, without_episode
from sdcor_stream.baselines.fitting import fit_member, fit_own, fit_shared
from sdcor_stream.baselines.sample import GroupSample
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.detectors.fleet import Fleet
from sdcor_stream.features.choosing.candidates import choose_for_group, rare_fields
from sdcor_stream.features.choosing.choice import RARE, Features
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.history.allowance import Allowance
from sdcor_stream.history.group_history import GroupHistory
from sdcor_stream.history.history import History

# A baseline is fitted again when this share of its sample is new.
_CHANGED_SHARE = 0.2
# SDCOR clusters the busiest groups that are due in an epoch. The others get the quick model.
_CLUSTERED_GROUPS = 256
# The groups whose samples a shared pattern is fitted on.
_POOLED_GROUPS = 48

Fields: TypeAlias = tuple[str, ...]


@dataclass(frozen=True)
class GroupFit:
    """The fit of one group, which a worker can do."""

    group: GroupHistory
    previous: Baseline | None
    options: DataOptions
    parameters: Parameters

    def sample(self) -> tuple[GroupSample | None, dict[str, str]]:
        """What the baseline is to learn, if the group has a measure, and the fields left out."""
        sample, positions = self.group.in_order()
        features = choose_for_group(sample, positions, self.options)
        if not features.names:
            return None, features.left_out
        whole = sample.under(tuple(features.names))
        sample = without_episode(whole, self.previous)
        if len(sample) < len(whole):
            # A field that came with the episode has no normal values yet.
            rare = dict.fromkeys(rare_fields(sample, self.options), RARE)
            if len(rare) == len(whole.fields):
                return whole, features.left_out
            features = features.without(rare)
        return sample.under(tuple(features.names)), features.left_out

    def own(self, *, is_quick: bool = False) -> tuple[Baseline | None, dict[str, str]]:
        """A baseline with a model of its own, and the fields left out."""
        sample, left_out = self.sample()
        if sample is None:
            return None, left_out
        return fit_own(sample, self.parameters, is_quick=is_quick), left_out


FitAll: TypeAlias = Callable[[Sequence[GroupFit]], Iterable[tuple[Baseline | None, dict[str, str]]]]


@dataclass
class FleetFitting:
    """`fit_all` does `GroupFit.own` for each, wherever it likes. `beat` is called between fits."""

    history: History
    previous: Fleet | None
    options: DataOptions
    parameters: Parameters
    allowance: Allowance
    fit_all: FitAll
    beat: Callable[[], None]
    _baselines: dict[str, Baseline | None] = field(default_factory=dict)
    _left_out: dict[str, str] = field(default_factory=dict)

    def fit(self, candidates: Features) -> Fleet:
        """The model that scores the epoch."""
        groups, before = self.history.groups, self.previous.baselines if self.previous else {}
        self._baselines = {name: before.get(name) for name in sorted(groups)}
        self._left_out = dict(self.previous.features.left_out) if self.previous else {}
        ready = [name for name in groups if len(groups[name]) >= LEAST_SHARED_ROWS]
        due = [name for name in ready if self._is_due(name)]
        own = [name for name in due if _deserves_own(groups[name])]
        clustered = self.fit_all([self._job(name) for name in own[:_CLUSTERED_GROUPS]])
        quick = (self._job(name).own(is_quick=True) for name in own[_CLUSTERED_GROUPS:])
        for name, (baseline, left_out) in zip(own, chain(clustered, quick), strict=True):
            self._adopt(name, baseline, left_out)
        self._fit_members([name for name in ready if not _deserves_own(groups[name])], set(due))
        features = self._features(candidates)
        return Fleet(features, self.history.context, self._baselines, self.history.is_over_limit)

    def _is_due(self, name: str) -> bool:
        group, baseline = self.history.groups[name], self._baselines[name]
        if baseline is not None and baseline.pattern.is_shared == _deserves_own(group):
            return True
        # The previous model may have been pinned, or fitted under other flags.
        if not self.previous or name not in self.previous.baselines:
            return True
        if not group.changed:
            return False
        if is_due(group.changed, group.rows_since_newest_field()):
            return True
        if (
            baseline is None
            or baseline.pattern.is_shared
            or group.seen < self.history.clock.elapsed
        ):
            return False
        return ends_in_drift(group.in_order()[0], baseline)

    def _job(self, name: str) -> GroupFit:
        group = self.history.groups[name]
        return GroupFit(group, self._baselines[name], self.options, self.parameters)

    def _adopt(self, name: str, baseline: Baseline | None, left_out: dict[str, str]) -> None:
        self._baselines[name], self.history.groups[name].changed = baseline, 0
        self._left_out |= left_out
        self.beat()

    def _fit_members(self, members: list[str], due: set[str]) -> None:
        """A shared pattern is fitted again, with all its members, once enough of them are due."""
        held = {name: b.pattern for name in members if (b := self._baselines[name])}
        sizes, changes = Counter(held.values()), Counter(held[n] for n in held.keys() & due)
        patterns = {p.fields: p for p in sizes if p.is_shared and not is_due(changes[p], sizes[p])}
        due |= {name for name, p in held.items() if patterns.get(p.fields) is not p}
        waiting: dict[Fields, dict[str, GroupSample]] = defaultdict(dict)
        # In an order that has nothing to do with the groups, as the first ones speak for all.
        for name in sorted(due.intersection(members), key=lambda n: (zlib.crc32(n.encode()), n)):
            sample, left_out = self._job(name).sample()
            self._adopt(name, None, left_out)
            if sample is None or not self._has_room(sample.fields, {*patterns, *waiting}):
                continue
            waiting[fields := sample.fields][name] = sample
            if fields in patterns or len(waiting[fields]) == _POOLED_GROUPS:
                self._fit_on_shared(fields, waiting.pop(fields), patterns)
        for fields, samples in waiting.items():
            self._fit_on_shared(fields, samples, patterns)

    def _has_room(self, fields: Fields, others: set[Fields]) -> bool:
        """Whether a shared pattern of these fields fits beside the others. If not, that is told."""
        fits = fields in others or self.allowance.holds_shared([*map(len, others), len(fields)])
        self.history.is_over_limit |= not fits
        return fits

    def _fit_on_shared(
        self, fields: Fields, samples: dict[str, GroupSample], patterns: dict[Fields, Pattern]
    ) -> None:
        if fields not in patterns:
            patterns[fields] = fit_shared(list(samples.values()), self.parameters)
        for name, sample in samples.items():
            self._adopt(name, fit_member(sample, patterns[fields]), {})

    def _features(self, candidates: Features) -> Features:
        """What any baseline uses, and what a group that is too new may come to use."""
        patterns = {baseline.pattern for baseline in self._baselines.values() if baseline}
        used = {name for pattern in patterns for name in pattern.fields}
        young = (g.fields for g in self.history.groups.values() if len(g) < LEAST_SHARED_ROWS)
        awaited = set().union(*young)
        reasons = {
            name: self._left_out.get(name)
            for name in candidates.names
            if name not in used and not (name in awaited and self._left_out.get(name) == RARE)
        }
        chosen = candidates.without(reasons)
        left_out = {name: why for name, why in chosen.left_out.items() if name not in used}
        return Features(sorted({*chosen.names, *used}), left_out, candidates.missing)


def _deserves_own(group: GroupHistory) -> bool:
    return group.has_model and len(group) >= LEAST_OWN_ROWS


def is_due(changed: int, rows: int) -> bool:
    """Whether enough of a sample's rows came after its baseline was fitted."""
    return changed >= _CHANGED_SHARE * rows
