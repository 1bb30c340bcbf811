"""Scores gathered beside a column of labels."""

import logging
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints
from sdcor_stream.errors import UsageError
from sdcor_stream.evaluation.events import event_measures, mean_auprc, nab_score, page_f1
from sdcor_stream.evaluation.measures import measure
from sdcor_stream.evaluation.series_pages import SeriesPages
from sdcor_stream.formats.numbers import to_number
from sdcor_stream.formats.unreadable import quoted
from sdcor_stream.results.scores import Scores

log = logging.getLogger(__name__)

_UNLABELLED = -1


class LabelledScores:
    """Holds a score, an alarm and a class for each row. Rows with no label are left out."""

    def __init__(self, label: str) -> None:
        self.label = label
        self._classes: dict[float | str, int] = {}
        self._batches: list[tuple[Ints, Floats, Bools]] = []
        self._series = SeriesPages()

    def add(self, scores: Scores, labels: Sequence[Any] | None = None) -> None:
        """Take a batch's scores with their labels, which by default are a field that was kept."""
        if labels is None:
            labels = [fields.get(self.label) for fields in scores.fields or ()]
        known = {label: self._class_of(label) for label in dict.fromkeys(labels)}
        classes = list(map(known.__getitem__, labels))
        self._batches.append((np.array(classes, np.int64), scores.heights, scores.outliers))
        if (placed := scores.placement) and placed.times is not None:
            self._series.add(scores)

    def measures(self) -> dict[str, float]:
        """The paper's measures, with the alarms' precision and recall."""
        if len(self._classes) < 2:
            found = f"only the value {quoted(*self._classes)}" if self._classes else "no values"
            raise UsageError(f"--label {quoted(self.label)} has {found}. It needs two.")
        classes, scores, alarms = map(np.concatenate, zip(*self._batches, strict=True))
        known = classes != _UNLABELLED
        if self._classes.keys() == {0.0, 1.0}:
            outlier = self._classes[1.0]
        else:
            outlier = int(np.bincount(classes[known]).argmin())
            log.info(
                "Taking the rarer label, %s, for outliers.", quoted(list(self._classes)[outlier])
            )
        measures = measure(classes[known] == outlier, scores[known], alarms[known])
        return measures | self._event_measures(classes == outlier, scores)

    def _event_measures(self, labels: Bools, ratios: Floats) -> dict[str, float]:
        """Under --time. A row with no label counts as normal here, as it lies within a series."""
        if not self._series.rows:
            return {}
        fleet = self._series.judged(labels, ratios)
        return {
            "AUPRC within a series": mean_auprc(fleet),
            **event_measures(fleet),
            "page F1": page_f1(fleet),
            "NAB's score": nab_score(fleet),
        }

    def _class_of(self, value: object) -> int:
        number = to_number(value)
        if number is not None and math.isnan(number):
            return _UNLABELLED
        index = self._classes.setdefault(
            str(value) if number is None else number, len(self._classes)
        )
        if index > 1:
            values = ", ".join(map(quoted, self._classes))
            raise UsageError(
                f"--label {quoted(self.label)} has more than two values ({values}). "
                "Use 1 for an outlier and 0 for the rest."
            )
        return index
