"""A batch's scores, and their JSON form."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import msgspec
import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints
from sdcor_stream.core.scoring.reasons import explain
from sdcor_stream.features.detector import Detector
from sdcor_stream.formats.fields import Fields

_ENCODER = msgspec.json.Encoder(enc_hook=str, decimal_format="number")


class Reason(msgspec.Struct, gc=False):
    """One feature behind an alarm, in the user's units."""

    feature: str
    value: float
    expected: float
    share: float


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


class _FileScore(msgspec.Struct, gc=False, omit_defaults=True):
    row: int
    model: str
    score: float
    percentile: float
    outlier: bool
    cluster: int
    reasons: list[Reason] | None = None
    fields: Fields | None = None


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

    @classmethod
    def of(
        cls, detector: Detector, matrix: Floats, offsets: Ints, fields: list[Fields] | None
    ) -> "Scores":
        """Score a matrix of the model's features."""
        clusters, scores = detector.model.score(matrix)
        outliers = scores > detector.model.threshold
        flagged = np.flatnonzero(outliers)
        reasons = dict(zip(flagged.tolist(), reasons_for(detector, matrix[flagged]), strict=True))
        percentiles = detector.model.percentile(scores).round(2)
        return cls(detector.id, offsets, scores, percentiles, outliers, clusters, reasons, fields)

    def topic_values(
        self, topic: str, partition: int, timestamps: Iterable[int | None], epoch: int | None
    ) -> list[bytes]:
        """One message value for each record."""
        origin = repeat(topic), repeat(partition), self.offsets.tolist(), timestamps, repeat(epoch)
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
        return map(kind, *origin, repeat(self.model), *values, reasons, self.fields or repeat(None))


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
