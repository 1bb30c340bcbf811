"""What the trackers and the joint model found in a batch: its scores, and their reasons."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints
from sdcor_stream.core.scoring.reasons import MOST_REASONS
from sdcor_stream.results.reason import Reason
from sdcor_stream.series.joint import JointScores
from sdcor_stream.tracking.track import ASPECT_WORDS, Tracked, join_fields

# A reason that explains less of a score than this is not listed.
_LEAST_SHARE = 0.1
# A tracker's band is about this many of its residuals' units wide.
_BAND_IN_RESIDUALS = 9


@dataclass(frozen=True)
class Measured:
    """What was measured of a batch. Without --time there are no trackers."""

    fields: list[str]
    tracked: Tracked | None
    joint: JointScores
    is_rate: Bools
    """For each row and field, whether a counter's rate stands for its reading."""

    @cached_property
    def _parts(self) -> tuple[Floats, Floats, Ints]:
        """The trackers' ratios, the joint model's, and its clusters."""
        joint, clusters = self.joint.ratios()
        if not self.tracked:
            return np.full(len(joint), np.nan), joint, clusters
        return np.where(self.tracked.judged, self.tracked.ratios, np.nan), joint, clusters

    @property
    def ratios(self) -> Floats:
        """Each row's score / threshold, or NaN."""
        return np.fmax(self._parts[0], self._parts[1])

    @property
    def clusters(self) -> Ints:
        """Each row's nearest cluster. A series with no joint model is one cluster."""
        return np.where(np.isnan(self.ratios), -1, np.maximum(self._parts[2], 0))

    def take(self, rows: Ints, hidden: Bools | bool = False) -> "Measured":
        """Those of some rows, as if the fields that are marked were missing."""
        tracked = self.tracked and Tracked._make(column[rows] for column in self.tracked)
        if tracked:
            ratios = np.where(hidden, np.nan, tracked.field_ratios)
            tracked = tracked._replace(field_ratios=ratios, ratios=join_fields(ratios))
        return Measured(self.fields, tracked, self.joint.take(rows, hidden), self.is_rate[rows])

    def reasons(self) -> list[list[Reason]]:
        """Each row's reasons, from the higher judge, and from the trackers whenever they alarm.

        Beside a field that is far out, what the joint model expects of the others would mislead.
        """
        by_trackers, jointly, _ = self._parts
        rows = np.flatnonzero(~((by_trackers >= np.nan_to_num(jointly)) | (by_trackers > 1)))
        reasons = _tracked_reasons(self.fields, self.tracked) if self.tracked else {}
        reasons |= dict(zip(rows.tolist(), self.take(rows)._joint_reasons(), strict=True))
        return [reasons[row] for row in range(len(jointly))]

    def _joint_reasons(self) -> list[list[Reason]]:
        found, values = self.joint.explain(), self.joint.inputs
        rows, expected = np.arange(len(values))[:, None], found.expected
        cells = rows, found.features
        if tracked := self.tracked:
            low, high = tracked.low[cells], tracked.high[cells]
            expected = (low + high) / 2 + (high - low) / _BAND_IN_RESIDUALS * expected
            values = tracked.readings
        aspects = np.where(self.is_rate[cells], "rate", "value")
        return _listed(self.fields, found.features, values[cells], expected, found.shares, aspects)


def _tracked_reasons(fields: list[str], tracked: Tracked) -> dict[int, list[Reason]]:
    squares = np.nan_to_num(tracked.field_ratios) ** 2
    top = np.argsort(-np.nan_to_num(tracked.field_ratios, nan=-1), kind="stable")[:, :MOST_REASONS]
    cells = np.arange(len(top))[:, None], top
    shares = squares[cells] / np.maximum(squares.sum(axis=1, keepdims=True), 1e-300)
    aspects = np.array(ASPECT_WORDS)[tracked.aspects[cells]]
    return dict(
        enumerate(
            _listed(fields, top, tracked.values[cells], tracked.expected[cells], shares, aspects)
        )
    )


def _listed(
    fields: list[str],
    columns: Ints,
    values: Floats,
    expected: Floats,
    shares: Floats,
    aspects: NDArray[np.str_],
) -> list[list[Reason]]:
    """Arrays of (rows, reasons) as lists. The first reason is kept however small its share."""
    is_listed = (columns >= 0) & ((shares >= _LEAST_SHARE) | (np.arange(columns.shape[1]) == 0))
    arrays = columns, np.nan_to_num(values), np.nan_to_num(expected), shares.round(3), aspects
    reasons: list[list[Reason]] = [[] for _ in columns]
    cells = zip(*(array[is_listed].tolist() for array in arrays), strict=True)
    for row, (column, *rest) in zip(np.nonzero(is_listed)[0].tolist(), cells, strict=True):
        reasons[row].append(Reason(fields[column], *rest))
    return reasons
