"""A model with the fields that it reads."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import msgspec
import numpy as np

from sdcor_stream.core.scoring.model import Model
from sdcor_stream.features.categories import Categories
from sdcor_stream.features.choosing.choice import Features
from sdcor_stream.features.context import Context

_DRAWS = 50_000


@dataclass(frozen=True)
class Detector:
    """A model, and the fields that its columns stand for."""

    features: Features
    model: Model
    categories: Categories | None = None

    @cached_property
    def id(self) -> str:
        """A digest of all that decides a score. It also shows whether a file is whole."""
        model = self.model
        digest = hashlib.sha256("\0".join(self.features.names).encode())
        arrays = [model.scaling.centre, model.scaling.spread, model.percents, model.quantiles]
        for cluster in model.clusters:
            arrays += [cluster.mean, np.tril(cluster.covariance)]
        for array in [*arrays, np.array(model.threshold)]:
            digest.update(array.astype("<f8").tobytes())
        if self.features.missing or self.categories:
            counts = self.categories and self.categories.listed()
            digest.update(msgspec.json.encode((self.features.missing, counts)))
        return digest.hexdigest()[:8]

    @property
    def context(self) -> None:
        """A plain model has none."""

    @property
    def threshold(self) -> float:
        """The score above which a record is an outlier."""
        return self.model.threshold

    @property
    def cluster_count(self) -> int:
        """The model's clusters."""
        return len(self.model.clusters)

    def with_categories(self, categories: Categories, seed: int) -> "Detector":
        """The threshold and the percentiles make room for what the categories usually add."""
        model, rng, whole = self.model, np.random.default_rng(seed), Context().name_of(())
        scores = np.interp(np.linspace(0, 100, _DRAWS), model.percents, model.quantiles)
        raised = np.hypot(scores, np.sqrt(categories.draws(whole, _DRAWS, rng)))
        threshold = float(np.sqrt(model.threshold**2 + categories.usual(whole)))
        model = replace(model, threshold=threshold, quantiles=np.percentile(raised, model.percents))
        return Detector(self.features, model, categories)

    def with_threshold(self, threshold: float | None) -> "Detector":
        """This model under the user's threshold, if one is set."""
        return replace(self, model=replace(self.model, threshold=threshold)) if threshold else self

    def with_alarm_share(self, share: float | None) -> "Detector":
        """This model under the threshold that flags a share of its own data, if one is set."""
        return self.with_threshold(self.model.score_passed_by(share)) if share else self
