"""--tolerance and --direction: deviations that raise no alarm. They change no score."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints
from sdcor_stream.errors import UsageError
from sdcor_stream.features.events.small_counts import is_chance
from sdcor_stream.formats.fields import is_under
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.formats.unreadable import quoted
from sdcor_stream.results.reason import CATEGORY, STUCK, Reason

Setting = TypeVar("Setting")
ByRow: TypeAlias = dict[int, list[Reason]]
# Scores some rows again without the features that are marked for each, and gives the outliers.
Rescore: TypeAlias = Callable[[Ints, Bools], ByRow]

_SIGNS = {"up": 1, "down": -1, "both": 0}


@dataclass(frozen=True)
class Excuses:
    """By path: an amount with a share of what was expected, and the sign of an alarm."""

    tolerances: dict[str, tuple[float, float]]
    directions: dict[str, int]

    @classmethod
    def of(cls, options: DataOptions) -> "Excuses":
        """Read the flags, or say how to write them."""
        return cls(
            _by_path("tolerance", options.tolerance, _tolerance, "temp=0.5 or temp=10%"),
            _by_path("direction", options.direction, _SIGNS.get, "errors=up or speed=down"),
        )

    def paths(self) -> dict[str, Collection[str]]:
        """What each flag names."""
        return {"tolerance": self.tolerances, "direction": self.directions}

    def cover(self, reason: Reason) -> bool:
        """Whether this deviation is no alarm. A stuck value and a category have no size."""
        if reason.aspect in (STUCK, CATEGORY):
            return False
        deviation = reason.deviation
        amount, share = _nearest(self.tolerances, reason.feature) or (0, 0)
        sign = _nearest(self.directions, reason.feature) or 0
        return abs(deviation) < amount + share * abs(float(reason.expected)) or sign * deviation < 0

    def apply(
        self,
        outliers: ByRow,
        features: Sequence[str],
        rescore: Rescore,
        events: Floats | None = None,
    ) -> ByRow:
        """The outliers that still are outliers without their excused features.

        `events` has each row's count, if it is a window, in which small counts are excused too.
        """
        if not (self.tolerances or self.directions) and events is None:
            return outliers
        columns = {name: column for column, name in enumerate(features)}
        rows, reasons = np.array(list(outliers), np.int64), dict(outliers)
        aside = np.zeros((len(rows), len(features)), bool)
        while len(rows):
            before = aside.copy()
            for place, row in enumerate(rows.tolist()):
                excused = self._excused(reasons[row], None if events is None else events[row])
                aside[place, [columns[name] for name in excused]] = True
            moved = np.flatnonzero((aside != before).any(axis=1))
            rows, aside = rows[moved], aside[moved]
            again = rescore(rows, aside) if len(rows) else {}
            for place, row in enumerate(rows.tolist()):
                if found := again.get(place):
                    reasons[row] = found
                else:
                    del reasons[row]
            left = [place for place, found in again.items() if found]
            rows, aside = rows[left], aside[left]
        return reasons

    def _excused(self, reasons: list[Reason], events: float | None) -> set[str]:
        def is_small(reason: Reason) -> bool:
            return events is not None and is_chance(reason.feature, reason.deviation, events)

        unexcused = {r.feature for r in reasons if not (self.cover(r) or is_small(r))}
        return {reason.feature for reason in reasons} - unexcused


def _by_path(
    flag: str, entries: Sequence[str], read: Callable[[str], Setting | None], example: str
) -> dict[str, Setting]:
    settings = {}
    for entry in entries:
        path, _, text = entry.rpartition("=")
        if not path.strip() or (setting := read(text.strip().lower())) is None:
            raise UsageError(f"--{flag} cannot read {quoted(entry)}. Write it as {example}.")
        settings[path.strip()] = setting
    return settings


def _tolerance(text: str) -> tuple[float, float] | None:
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        return None
    if not 0 <= number < math.inf:
        return None
    return (0.0, number / 100) if text.endswith("%") else (number, 0.0)


def _nearest(settings: Mapping[str, Setting], feature: str) -> Setting | None:
    """The setting of the longest path that names the feature."""
    paths = [path for path in settings if is_under(feature, path)]
    return settings[max(paths, key=len)] if paths else None
