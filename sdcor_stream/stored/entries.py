"""The entries of the state topic, beside the models. Times are seconds since 1970."""

from typing import Literal, TypeAlias

import msgspec

from sdcor_stream.features.context import Context
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.results.group_tally import GroupCounts
from sdcor_stream.results.tally import Tally
from sdcor_stream.stored.versioned import Versioned

Phase: TypeAlias = Literal[
    "starting", "waiting", "sampling", "fitting", "clustering", "scoring", "loading", "stopped"
]


class Binding(Versioned, kw_only=True):
    """Key `input`: the topic that this state belongs to, and where its first epoch starts."""

    topic: str
    identity: str
    starts: dict[int, int]


MOST_MOVES = 3


class Move(msgspec.Struct):
    """A feature's median in the previous model and now, and how far it moved, in spreads."""

    feature: str
    before: float
    after: float
    spreads: float


class ShiftEntry(msgspec.Struct):
    """How an epoch's sample looks to the previous model."""

    outlier_share: float
    shifted: bool
    moves: list[Move]


class Epoch(Versioned, kw_only=True):
    """Key `epoch/N`: a closed epoch's plan. It gains `tally` once all its records are scored."""

    number: int
    ranges: dict[int, tuple[int, int]]
    records: int
    closed_by: str
    closed_at: float
    late_markers: dict[int, str]
    options: DataOptions
    writers: int
    """Partition P's scores are written by writer P modulo this, whatever --workers says later."""
    model: str
    model_origin: Literal["fitted", "previous", "pinned"]
    model_time: float
    features: list[str]
    clusters: int
    threshold: float
    shift: ShiftEntry | None = None
    tally: Tally | None = None
    context: Context | None = None
    groups: GroupCounts | None = None
    parts: list[str] = msgspec.field(default_factory=list)
    """The digests of a model in context, so that no part is deleted while an epoch needs it."""
    series_before: list[str] = msgspec.field(default_factory=list)
    """Of those, the pages of the series as they stood at the epoch's start,"""
    series_after: list[str] = msgspec.field(default_factory=list)
    """and under --model, at its end."""


class Progress(Versioned, kw_only=True):
    """Key `progress/N/P`: how far partition P of epoch N is scored."""

    offset: int
    tally: Tally


class Activity(Versioned, kw_only=True):
    """Key `activity`: what the service was last doing. It is for `status` alone."""

    epoch: int
    phase: Phase
    progress: float
    at: float


class Ellipse(msgspec.Struct):
    """A cluster as seen in a picture's plane."""

    centre: list[float]
    covariance: list[list[float]]


class ClusterFacts(msgspec.Struct):
    """A cluster's share of the sample's records, and its centre in the user's units."""

    share: float
    centre: list[float]


class Picture(Versioned, kw_only=True):
    """Key `picture/N`: a sample in two dimensions and the choice of Eps, for the report."""

    axes: list[str]
    points: list[tuple[float, float]]
    scores: list[float]
    ellipses: list[Ellipse]
    k_distances: list[float] = msgspec.field(default_factory=list)
    """In falling order. Empty, like `eps` and `min_pts`, when the epoch fitted no model."""
    eps: float | None = None
    min_pts: int | None = None
    clusters: list[ClusterFacts] = msgspec.field(default_factory=list)
