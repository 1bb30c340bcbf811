"""A group's baseline: a pattern, and the group's own centre, spread and threshold."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from sdcor_stream.baselines.thresholds import ScoreTail, tempered
from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.core.arithmetic.scaling import Scaling
from sdcor_stream.core.scoring.model import Model

# The rows that a baseline needs, with a pattern of its own and on a shared one.
LEAST_OWN_ROWS, LEAST_SHARED_ROWS = 50, 30


@dataclass(frozen=True)
class Outline:
    """One Gaussian around a whole sample, with which earlier releases judged beside the clusters.

    `cluster_weight` puts a distance to the clusters on its scale.
    """

    model: Model
    cluster_weight: float


@dataclass(frozen=True, eq=False)
class Pattern:
    """What is normal in standardised rows."""

    fields: tuple[str, ...]
    """The field of each column."""
    model: Model
    """The clusters, with the final scores' threshold and percentiles."""
    outline: Outline | None
    tail: ScoreTail
    is_shared: bool
    is_bounded: bool
    """Whether its scores are bounded. Those of earlier releases' patterns are not."""

    @property
    def kind(self) -> Hashable:
        """What patterns must have in common to be judged in one table."""
        shape = len(self.model.percents), self.outline is None
        return self.fields, self.is_shared, self.is_bounded, shape


@dataclass(frozen=True, eq=False)
class Baseline:
    """A pattern, which may serve many groups, and what is this group's alone."""

    pattern: Pattern
    scaling: Scaling
    threshold: float

    def ratios(self, rows: Floats) -> Floats:
        """Score / threshold, with no bound, for rows of shape (rows, fields)."""
        pattern, scaled = self.pattern, self.scaling.apply(rows)
        # Copies do the scoring, so that a baseline that is kept caches nothing.
        _, distances = pattern.model.at_rest().score(scaled)
        if outline := pattern.outline:
            _, around = outline.model.at_rest().score(scaled)
            distances = np.maximum(around, outline.cluster_weight * distances)
        return tempered(distances, *pattern.tail) / self.threshold
