"""The method's parameters. This file imports nothing heavy, so the command line can read it."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, TypeAlias, get_args

Tuner: TypeAlias = Literal["likelihood", "knee", "swarm"]


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """The method's settings. `None` leaves the choice to the method."""

    threshold: float | None = None
    """Score above which a record is an outlier. By default 5 for series, or else as fitted."""
    min_cluster_share: float | None = None
    """Smallest share of the records, such as 0.02, that counts as a normal cluster."""
    seed: int = 0
    """Seed of the sample and of every other random choice."""
    sampling_rate: float | None = None
    """Share of the records to sample (the paper's η). By default 3,000 records."""
    eps: float | None = None
    """DBSCAN's radius on the sample, in scaled units (Eps)."""
    min_pts: int | None = None
    """DBSCAN's least neighbourhood (MinPts)."""
    tuner: Tuner = "likelihood"
    """How Eps and MinPts are chosen when they are not given."""
    membership_threshold: float | None = None
    """A minicluster absorbs within this many times √features (alpha)."""
    pruning_threshold: float | None = None
    """Regenerated points beyond this many times √features are pruned (β)."""
    variance_share: float = 1.0
    """Share of a minicluster's variance that its superior components keep (Λ)."""

    def __post_init__(self) -> None:
        for name in ("threshold", "eps", "min_pts", "membership_threshold", "pruning_threshold"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise ValueError(f"{name} must be above 0, not {value!r}")
        for name in ("min_cluster_share", "sampling_rate", "variance_share"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and 0 < float(value) <= 1):
                raise ValueError(f"{name} must be above 0 and at most 1, not {value!r}")
        if not isinstance(self.min_pts, Integral | None) or self.min_pts == 1:
            raise ValueError(f"min_pts must be a whole number from 2 up, not {self.min_pts}")
        if not 0 <= self.seed < 2**63:
            raise ValueError(f"seed must be from 0 to 2**63 - 1, not {self.seed}")
        if self.tuner not in get_args(Tuner):
            raise ValueError(f"tuner must be one of {', '.join(get_args(Tuner))}")
