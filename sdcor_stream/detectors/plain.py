"""The detector of a plain run: one SDCOR model for all rows."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import msgspec
import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints
from sdcor_stream.core.scoring.model import Model
from sdcor_stream.core.scoring.reasons import explain
from sdcor_stream.detectors.detector import Detector, Evidence, Judge, Stream, Verdict
from sdcor_stream.features.categories import Categories
from sdcor_stream.features.context import WHOLE
from sdcor_stream.features.rows import Rows
from sdcor_stream.results.reason import Rarity, Reason
from sdcor_stream.results.scores import BaselineKind

_DRAWS = 50_000


@dataclass(frozen=True, eq=False)
class PlainDetector(Detector, Judge):
    """It remembers nothing of a stream, and so is its own judge."""

    model: Model
    context = None

    @cached_property
    def id(self) -> str:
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
    def threshold(self) -> float:
        return self.model.threshold

    @property
    def cluster_count(self) -> int:
        return len(self.model.clusters)

    def with_categories(self, categories: Categories, seed: int) -> "PlainDetector":
        """Add categories, and raise the threshold and percentiles by what they usually add."""
        model, rng = self.model, np.random.default_rng(seed)
        scores = np.interp(np.linspace(0, 100, _DRAWS), model.percents, model.quantiles)
        raised = np.hypot(scores, np.sqrt(categories.draws(WHOLE, _DRAWS, rng)))
        threshold = float(np.sqrt(model.threshold**2 + categories.usual(WHOLE)))
        model = replace(model, threshold=threshold, quantiles=np.percentile(raised, model.percents))
        return replace(self, model=model, categories=categories)

    def alarming(self, threshold: float | None, share: float | None) -> Self:
        threshold = self.model.score_passed_by(share) if share else threshold
        return replace(self, model=replace(self.model, threshold=threshold)) if threshold else self

    def at_rest(self) -> Self:
        return replace(self, model=self.model.at_rest())

    def judge(self, stream: Stream) -> Judge:
        return self

    def examine(self, rows: Rows) -> Evidence:
        return _Matrix(self, rows.matrix)

    def reasons(self, matrix: Floats) -> list[list[Reason]]:
        """The reasons behind each row's score, the weightiest first."""
        found, names = explain(self.model, matrix), self.features.names
        values = np.take_along_axis(matrix, found.features, axis=1)
        columns = found.features, values, np.nan_to_num(found.expected), found.shares.round(3)
        return [
            [Reason(names[at], *rest) for at, *rest in zip(*row, strict=True) if at >= 0]
            for row in zip(*(column.tolist() for column in columns), strict=True)
        ]


@dataclass(frozen=True)
class _Matrix(Evidence):
    detector: PlainDetector
    matrix: Floats

    def verdict(self, rarity: Rarity | None) -> Verdict:
        model, count = self.detector.model, len(self.matrix)
        clusters, scores = model.score(self.matrix)
        scores = rarity.raised(scores) if rarity else scores
        return Verdict(
            scores,
            np.full(count, model.threshold),
            model.percentile(scores),
            clusters,
            np.full(count, BaselineKind.OWN),
            lambda rows: self.detector.reasons(self.matrix[rows]),
        )

    def without(self, rows: Ints, features: Bools) -> Self:
        return replace(self, matrix=np.where(features, np.nan, self.matrix[rows]))

    def expected(self) -> Bools:
        return np.ones(self.matrix.shape, bool)
