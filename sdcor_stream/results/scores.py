"""A batch's scores, and their JSON form."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import msgspec
import numpy as np
from msgspec import UNSET, Raw, UnsetType

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints
from sdcor_stream.core.scoring.reasons import explain
from sdcor_stream.features.detector import Detector
from sdcor_stream.features.fleet import BaselineKind
from sdcor_stream.features.placing import Groups
from sdcor_stream.formats.fields import Fields
from sdcor_stream.results.rarity import Rarity
from sdcor_stream.results.reason import Reason

_ENCODER = msgspec.json.Encoder(enc_hook=str, decimal_format="number")
_KINDS = np.array([kind.name.lower() for kind in BaselineKind], object)


# The two share no base class, as msgspec would then write the shared fields first.
class _TopicScore(msgspec.Struct, gc=False, omit_defaults=True):
    topic: str
    partition: int
    offset: int
    timestamp: int | None
    epoch: int | None
    model: str
    score: float
    percentile: float
    outlier: bool
    cluster: int
    reasons: list[Reason] | None = None
    fields: Fields | None = None
    group: Raw | UnsetType = UNSET
    time: int | UnsetType | None = UNSET
    threshold: float | UnsetType = UNSET
    baseline: str | UnsetType = UNSET


class _FileScore(msgspec.Struct, gc=False, omit_defaults=True):
    row: int
    model: str
    score: float
    percentile: float
    outlier: bool
    cluster: int
    reasons: list[Reason] | None = None
    fields: Fields | None = None
    group: Raw | UnsetType = UNSET
    time: int | UnsetType | None = UNSET
    threshold: float | UnsetType = UNSET
    baseline: str | UnsetType = UNSET


@dataclass(frozen=True)
class Placement:
    """What scores gain in context. `groups` and `times` are there with their flags."""

    groups: Groups | None
    times: Floats | None
    thresholds: Floats
    """NaN, which JSON writes as null, where there is no baseline."""
    kinds: Ints

    @property
    def baselines(self) -> list[str]:
        """Each record's kind, as it is written."""
        names: list[str] = _KINDS[self.kinds].tolist()
        return names

    def take(self, rows: Ints) -> "Placement":
        """That of some records."""
        times = None if self.times is None else self.times[rows]
        groups = self.groups and self.groups.take(rows)
        return Placement(groups, times, self.thresholds[rows], self.kinds[rows])

    def milliseconds(self) -> list[int | None]:
        """Each record's time, as it is written."""
        assert self.times is not None
        missing = np.isnan(self.times)
        times: list[int | None] = np.where(missing, 0, self.times).astype(np.int64).tolist()
        for row in np.flatnonzero(missing).tolist():
            times[row] = None
        return times

    def json_columns(self) -> list[Iterable[Any]]:
        """The values of `group`, `time`, `threshold` and `baseline`."""
        groups: Iterable[Any] = repeat(UNSET)
        if self.groups:
            groups = map(list(map(Raw, self.groups.names)).__getitem__, self.groups.codes.tolist())
        times = repeat(UNSET) if self.times is None else self.milliseconds()
        return [groups, times, self.thresholds.tolist(), self.baselines]


@dataclass(frozen=True)
class Scores:
    """One entry for each scored record. `reasons` has the outliers alone, by their index."""

    model: str
    offsets: Ints
    scores: Floats
    percentiles: Floats
    outliers: Bools
    clusters: Ints
    reasons: dict[int, list[Reason]]
    fields: list[Fields] | None
    placement: Placement | None = None

    @classmethod
    def of(
        cls,
        detector: Detector,
        matrix: Floats,
        offsets: Ints,
        fields: list[Fields] | None,
        rarity: Rarity | None = None,
    ) -> "Scores":
        """Score a matrix of the model's features."""
        clusters, scores = detector.model.score(matrix)
        scores = rarity.raised(scores) if rarity else scores
        outliers = scores > detector.model.threshold
        flagged = np.flatnonzero(outliers)
        found = zip(flagged.tolist(), reasons_for(detector, matrix[flagged]), strict=True)
        reasons = {row: [reason.rounded() for reason in each] for row, each in found}
        if rarity:
            reasons = {row: rarity.reasons(row, scores[row], each) for row, each in reasons.items()}
        percentiles = detector.model.percentile(scores).round(2)
        return cls(detector.id, offsets, scores, percentiles, outliers, clusters, reasons, fields)

    @property
    def heights(self) -> Floats:
        """What ranks the records. In context it is score / threshold, or 0 with no baseline."""
        if not self.placement:
            return self.scores
        return np.nan_to_num(self.scores / self.placement.thresholds)

    def take(self, rows: Ints) -> "Scores":
        """Those of some records."""
        placed, kept = self.placement, enumerate(rows.tolist())
        return Scores(
            self.model,
            self.offsets[rows],
            self.scores[rows],
            self.percentiles[rows],
            self.outliers[rows],
            self.clusters[rows],
            {place: self.reasons[row] for place, row in kept if row in self.reasons},
            self.fields and [self.fields[row] for row in rows.tolist()],
            placed and placed.take(rows),
        )

    def topic_values(
        self,
        topic: str,
        partitions: Iterable[int],
        timestamps: Iterable[int | None],
        epoch: int | None,
    ) -> list[bytes]:
        """One message value for each record."""
        origin = repeat(topic), partitions, self.offsets.tolist(), timestamps, repeat(epoch)
        # One call for the batch is quicker. JSON has no raw line break inside a value.
        return _ENCODER.encode_lines(self._records(_TopicScore, *origin)).split(b"\n")[:-1]

    def json_lines(self) -> bytes:
        """One line for each row of a file."""
        return _ENCODER.encode_lines(self._records(_FileScore, (self.offsets + 1).tolist()))

    def _records(self, kind: Any, *origin: Iterable[Any]) -> Iterator[Any]:
        columns = self.scores, self.percentiles, self.outliers, self.clusters
        reasons: list[list[Reason] | None] = [None] * len(self.scores)
        for index, found in self.reasons.items():
            reasons[index] = found
        values = (column.tolist() for column in columns)
        fields, placed = self.fields or repeat(None), self.placement
        more = placed.json_columns() if placed else ()
        return map(kind, *origin, repeat(self.model), *values, reasons, fields, *more)


def reasons_for(detector: Detector, matrix: Floats) -> list[list[Reason]]:
    """The reasons behind each row's score, the weightiest first."""
    found, names = explain(detector.model, matrix), detector.features.names
    values = np.take_along_axis(matrix, found.features, axis=1)
    columns = found.features, values, np.nan_to_num(found.expected), found.shares.round(3)
    return [
        [Reason(names[feature], *rest) for feature, *rest in zip(*row, strict=True) if feature >= 0]
        for row in zip(*(column.tolist() for column in columns), strict=True)
    ]


def to_json(value: object) -> bytes:
    """JSON for users' values, which may be dates, decimals or bytes."""
    return _ENCODER.encode(value)
