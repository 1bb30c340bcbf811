"""From what was measured of some series to their scores and thresholds."""

from typing import Self

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Ints
from sdcor_stream.detectors.detector import Band, Evidence, Verdict
from sdcor_stream.results.reason import Rarity, Reason
from sdcor_stream.results.scores import BaselineKind
from sdcor_stream.series.judging import JudgedRows

# A score is this many times its ratio, which puts it near the scale of the other detectors'.
THRESHOLD = 5.0


class SeriesEvidence(Evidence):
    """`threshold` and `share` are the user's --threshold and --alarm-share."""

    def __init__(self, judged: JudgedRows, threshold: float | None, share: float | None) -> None:
        self._judged, self._threshold, self._share = judged, threshold, share
        self.is_young = np.ones(len(judged.has_field), bool)
        if tracked := judged.measured.tracked:
            self.untimed, self.late = int(tracked.untimed.sum()), int(tracked.late.sum())
            self.is_young, self.learning = tracked.learning, tracked.learning & tracked.judged

    def verdict(self, rarity: Rarity | None) -> Verdict:
        measured, _, earlier = self._judged
        is_judged, ratios = ~np.isnan(measured.ratios), np.nan_to_num(measured.ratios)
        scores, thresholds = THRESHOLD * ratios, np.full(len(ratios), self._threshold or THRESHOLD)
        if self._share:
            # It only falls, or a fault would raise the threshold that is to find it.
            passed = earlier.ratios_passed_by(self._share)
            thresholds *= np.where(passed > 0, np.minimum(passed, 1), 1)
        if rarity:
            usual, scores = rarity.usual, rarity.raised(scores) * is_judged
            ratios = np.maximum(ratios, np.sqrt(np.maximum(scores**2 - usual, 0)) / THRESHOLD)
            thresholds = thresholds if self._threshold else np.sqrt(thresholds**2 + usual)
        return Verdict(
            scores,
            np.where(is_judged, thresholds, np.nan),
            earlier.percentiles(ratios),
            measured.clusters,
            np.where(is_judged, BaselineKind.OWN, BaselineKind.NONE),
            lambda rows: measured.take(rows).reasons(),
        )

    def without(self, rows: Ints, features: Bools) -> Self:
        measured, has_field, earlier = self._judged
        features = np.pad(features, ((0, 0), (0, len(measured.fields) - features.shape[1])))
        some = JudgedRows(measured.take(rows, features), has_field[rows], earlier.take(rows))
        return type(self)(some, self._threshold, self._share)

    def expected(self) -> Bools:
        expected: Bools = self._judged.has_field & ~np.isnan(self._judged.measured.ratios)[:, None]
        return expected

    def band(self, column: int) -> Band | None:
        if not (tracked := self._judged.measured.tracked):
            return None
        arrays = tracked.readings, tracked.low, tracked.high
        readings, low, high = (array[:, column] for array in arrays)
        return Band(readings, low, high, self._judged.measured.is_rate[:, column])


class UntilWarm(Evidence):
    """A young series' rows are judged by the former model, if that has a baseline for them."""

    def __init__(self, new: SeriesEvidence, old: Evidence, columns: list[int]) -> None:
        self._new, self._old, self._columns = new, old, columns
        self.untimed, self.late = new.untimed, new.late
        self._is_old = new.is_young & old.expected().any(axis=1)
        self.learning = None if new.learning is None else new.learning & ~self._is_old

    def verdict(self, rarity: Rarity | None) -> Verdict:
        new, old = self._new.verdict(rarity), self._old.verdict(rarity)
        is_old = self._is_old & (old.kinds != BaselineKind.NONE)

        def explain(rows: Ints) -> list[list[Reason]]:
            olds, news = (
                iter(old.explain(rows[is_old[rows]])),
                iter(new.explain(rows[~is_old[rows]])),
            )
            return [next(olds if each else news) for each in is_old[rows]]

        names = "scores", "thresholds", "percentiles", "clusters", "kinds"
        chosen = {n: np.where(is_old, getattr(old, n), getattr(new, n)) for n in names}
        return Verdict(**chosen, explain=explain)

    def without(self, rows: Ints, features: Bools) -> Self:
        old = self._old.without(rows, features[:, self._columns])
        return type(self)(self._new.without(rows, features), old, self._columns)

    def expected(self) -> Bools:
        expected = self._new.expected()
        expected[np.flatnonzero(self._is_old)[:, None], self._columns] = self._old.expected()[
            self._is_old
        ]
        return expected

    def band(self, column: int) -> Band | None:
        return self._new.band(column)
