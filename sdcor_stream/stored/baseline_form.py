"""The stored form of a pattern and of a baseline."""

import msgspec
import numpy as np

from sdcor_stream.baselines.baseline import Baseline, Pattern
from sdcor_stream.baselines.outline import Outline
from sdcor_stream.baselines.readings import Aspect, Input
from sdcor_stream.baselines.season import Season
from sdcor_stream.baselines.stretches import ScoreTail
from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.arithmetic.scaling import Scaling
from sdcor_stream.core.scoring.model import Model
from sdcor_stream.stored.arrays import StoredArray


class _StoredModel(msgspec.Struct):
    scaling: StoredArray
    means: StoredArray
    covariances: StoredArray
    threshold: float
    percentiles: StoredArray

    @classmethod
    def of(cls, model: Model) -> "_StoredModel":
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
    model: _StoredModel
    cluster_weight: float

    @classmethod
    def of(cls, outline: Outline) -> "_StoredOutline":
        return cls(_StoredModel.of(outline.model), float(outline.cluster_weight))

    def load(self) -> Outline:
        return Outline(self.model.load(), self.cluster_weight)


class StoredPattern(msgspec.Struct):
    """A season and the models of what it leaves."""

    inputs: list[tuple[str, Aspect]]
    season: _StoredSeason | None
    model: _StoredModel
    outline: _StoredOutline | None
    tail: ScoreTail

    @classmethod
    def of(cls, pattern: Pattern) -> "StoredPattern":
        """The stored form."""
        season = _StoredSeason.of(pattern.season) if pattern.season else None
        outline = _StoredOutline.of(pattern.outline) if pattern.outline else None
        return cls(
            list(pattern.inputs), season, _StoredModel.of(pattern.model), outline, pattern.tail
        )

    def load(self, *, is_shared: bool) -> Pattern:
        """The pattern."""
        season = self.season.load() if self.season else None
        outline = self.outline.load() if self.outline else None
        inputs = tuple(Input(*pair) for pair in self.inputs)
        return Pattern(inputs, season, self.model.load(), outline, self.tail, is_shared)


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
        return cls(
            pattern, scaling, float(baseline.threshold), StoredArray.of(baseline.most_repeats)
        )

    def load(self, pattern: Pattern) -> Baseline:
        """The baseline."""
        scaling = Scaling(*self.scaling.load())
        return Baseline(pattern, scaling, self.threshold, self.most_repeats.load())
