"""The stored form of a `Fleet`. A part is a shared pattern, or a page of groups."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import msgspec
import numpy as np

from sdcor_stream.baselines.baseline import Baseline, Outline, Pattern
from sdcor_stream.baselines.thresholds import ScoreTail
from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.arithmetic.scaling import Scaling
from sdcor_stream.core.scoring.model import Model
from sdcor_stream.detectors.fleet import Fleet
from sdcor_stream.detectors.legacy_fleet import LegacyFleet
from sdcor_stream.features.context import Context
from sdcor_stream.legacy.panel import TimedBaseline, TimedPattern
from sdcor_stream.legacy.readings import Aspect
from sdcor_stream.legacy.season import Season
from sdcor_stream.stored.model_head import FetchParts, ModelHead, digest_of, head_fields
from sdcor_stream.stored.versioned import InContext, StoredArray, damaged, decode_versioned, page_of


class StoredModel(msgspec.Struct):
    """One of the many small SDCOR models of a detector in context."""

    scaling: StoredArray
    means: StoredArray
    covariances: StoredArray
    threshold: float
    percentiles: StoredArray

    @classmethod
    def of(cls, model: Model) -> "StoredModel":
        return cls(
            StoredArray.of(np.array([model.scaling.centre, model.scaling.spread])),
            StoredArray.of(np.array([cluster.mean for cluster in model.clusters])),
            StoredArray.of(np.array([cluster.covariance for cluster in model.clusters])),
            float(model.threshold),
            StoredArray.of(np.array([model.percents, model.quantiles])),
        )

    def load(self) -> Model:
        clusters = list(map(Gaussian, self.means.load(), self.covariances.load()))
        percents, quantiles = self.percentiles.load()
        return Model(Scaling(*self.scaling.load()), clusters, self.threshold, percents, quantiles)


class _StoredSeason(msgspec.Struct):
    columns: list[int]
    profiles: StoredArray
    spreads: StoredArray

    @classmethod
    def of(cls, season: Season) -> "_StoredSeason":
        return cls(
            season.columns.tolist(), StoredArray.of(season.profiles), StoredArray.of(season.spreads)
        )

    def load(self) -> Season:
        return Season(np.array(self.columns), self.profiles.load(), self.spreads.load())


class _StoredOutline(msgspec.Struct):
    model: StoredModel
    cluster_weight: float

    @classmethod
    def of(cls, outline: Outline) -> "_StoredOutline":
        return cls(StoredModel.of(outline.model), float(outline.cluster_weight))

    def load(self) -> Outline:
        return Outline(self.model.load(), self.cluster_weight)


class StoredPattern(msgspec.Struct, omit_defaults=True):
    """A pattern. Only that of a timed model has a season, or other aspects than values."""

    inputs: list[tuple[str, Aspect]]
    season: _StoredSeason | None
    model: StoredModel
    outline: _StoredOutline | None
    tail: ScoreTail
    bounded: bool = False

    @classmethod
    def of(cls, pattern: Pattern) -> "StoredPattern":
        """The stored form."""
        inputs, season = [(name, Aspect.VALUE) for name in pattern.fields], None
        if isinstance(pattern, TimedPattern):
            inputs = list(zip(pattern.fields, pattern.aspects, strict=True))
            season = _StoredSeason.of(pattern.season) if pattern.season else None
        outline = _StoredOutline.of(pattern.outline) if pattern.outline else None
        model = StoredModel.of(pattern.model)
        return cls(inputs, season, model, outline, pattern.tail, pattern.is_bounded)

    def load(self, *, is_shared: bool) -> Pattern:
        """The pattern."""
        fields, aspects = zip(*self.inputs, strict=True)
        outline = self.outline.load() if self.outline else None
        common = fields, self.model.load(), outline, self.tail, is_shared, self.bounded
        if set(aspects) == {Aspect.VALUE}:
            return Pattern(*common)
        return TimedPattern(*common, aspects, self.season.load() if self.season else None)


class StoredBaseline(msgspec.Struct):
    """`pattern` is the group's own, or the digest of a shared one."""

    pattern: StoredPattern | str
    scaling: StoredArray
    threshold: float
    most_repeats: StoredArray

    @classmethod
    def of(cls, baseline: Baseline, pattern: StoredPattern | str) -> "StoredBaseline":
        """The stored form."""
        scaling = StoredArray.of(np.array([baseline.scaling.centre, baseline.scaling.spread]))
        no_limits = np.full(len(baseline.pattern.fields), np.inf)
        limits = baseline.most_repeats if isinstance(baseline, TimedBaseline) else no_limits
        return cls(pattern, scaling, float(baseline.threshold), StoredArray.of(limits))

    def load(self, pattern: Pattern) -> Baseline:
        """The baseline."""
        scaling = Scaling(*self.scaling.load())
        if isinstance(pattern, TimedPattern):
            return TimedBaseline(pattern, scaling, self.threshold, self.most_repeats.load())
        return Baseline(pattern, scaling, self.threshold)


class FleetHead(ModelHead, kw_only=True):
    """`parts` names the shared patterns first."""

    context: Context
    parts: list[str]
    over_limit: bool
    threshold: float | None
    alarm_share: float | None


class _Part(InContext, kw_only=True):
    pattern: StoredPattern | None = None
    groups: dict[str, StoredBaseline | None] = msgspec.field(default_factory=dict)


def pack_fleet(fleet: Fleet) -> tuple[FleetHead, dict[str, bytes]]:
    """The head, and each part by its digest."""
    parts: dict[str, bytes] = {}

    def add(part: _Part) -> str:
        encoded = msgspec.json.encode(part)
        parts[digest := digest_of(encoded)] = encoded
        return digest

    shared: dict[Pattern, str] = {}
    pages: dict[int, dict[str, Baseline | None]] = defaultdict(dict)
    for name, baseline in sorted(fleet.stored_baselines.items()):
        pages[page_of(name)][name] = baseline
        if baseline and baseline.pattern.is_shared and baseline.pattern not in shared:
            shared[baseline.pattern] = add(_Part(pattern=StoredPattern.of(baseline.pattern)))
    for _, page in sorted(pages.items()):
        add(_Part(groups={name: _stored(baseline, shared) for name, baseline in page.items()}))
    head = FleetHead(
        **head_fields(fleet),
        over_limit=fleet.is_over_limit,
        threshold=fleet.fixed_threshold,
        alarm_share=fleet.alarm_share,
        parts=list(parts),
    )
    return head, parts


def identified(fleet: Fleet) -> Fleet:
    """The fleet with the digests of its parts, from which its id follows."""
    return replace(fleet, parts=tuple(pack_fleet(fleet)[1]))


@dataclass
class FleetUnpacker:
    """Keeps the last model's parts, so that the next one costs only what has changed."""

    _patterns: dict[str, Pattern] = field(default_factory=dict)
    _pages: dict[str, dict[str, Baseline | None]] = field(default_factory=dict)

    def unpack(self, head: FleetHead, fetch: FetchParts, origin: str) -> Fleet:
        """The fleet. `origin` says where it came from, for messages."""
        lacking = set(head.parts) - self._patterns.keys() - self._pages.keys()
        parts = fetch(lacking)
        try:
            for digest in (digest for digest in head.parts if digest in lacking):
                if digest_of(parts[digest]) != digest:
                    raise damaged(origin)
                self._add(digest, decode_versioned(parts[digest], _Part, origin))
        except KeyError:
            raise damaged(origin) from None
        self._patterns = {d: self._patterns[d] for d in head.parts if d in self._patterns}
        self._pages = {d: self._pages[d] for d in head.parts if d in self._pages}
        baselines = {name: each for page in self._pages.values() for name, each in page.items()}
        return (LegacyFleet if head.context.time else Fleet)(
            head.loaded_features(),
            head.context,
            baselines,
            head.over_limit,
            tuple(head.parts),
            head.threshold,
            head.alarm_share,
            categories=head.loaded_categories(),
        )

    def _add(self, digest: str, part: _Part) -> None:
        if part.pattern:
            self._patterns[digest] = part.pattern.load(is_shared=True)
        else:
            self._pages[digest] = {name: self._loaded(each) for name, each in part.groups.items()}

    def _loaded(self, stored: StoredBaseline | None) -> Baseline | None:
        if stored is None:
            return None
        if isinstance(stored.pattern, str):
            return stored.load(self._patterns[stored.pattern])
        return stored.load(stored.pattern.load(is_shared=False))


def _stored(baseline: Baseline | None, shared: dict[Pattern, str]) -> StoredBaseline | None:
    if baseline is None:
        return None
    pattern = shared.get(baseline.pattern) or StoredPattern.of(baseline.pattern)
    return StoredBaseline.of(baseline, pattern)
