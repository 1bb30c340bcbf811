"""--categories from the past alone: each series counts its values as they come."""

import math

import msgspec
import numpy as np

from sdcor_stream.core.arithmetic.arrays import Ints
from sdcor_stream.features.categories import NEW_RARITY, Key
from sdcor_stream.results.reason import Rarity

# Before so many rows, any value may yet be a common one.
_LEAST_ROWS = 100
# Further values are not counted, and stay as rare as one that was seen once.
_MOST_VALUES = 200


class RunningCounts(msgspec.Struct, array_like=True):
    """One field's values in one series, with the moments of their surprises."""

    counts: dict[str, int] = {}
    commonest: str = ""
    singles: int = 0
    """The values that have come just once. The more there are, the less a new one surprises."""
    rows: int = 0
    mean: float = 0.0
    variance: float = 0.0

    def take(self, value: str) -> tuple[str, str, float, float]:
        """Judge a value and count it. Returns it, the commonest, its surprise and the usual one."""
        counts, count = self.counts, self.counts.get(value, 0)
        is_counted = count or len(counts) < _MOST_VALUES
        new = min(max(self.singles, 1) / NEW_RARITY, 1) if is_counted else 1
        surprise = 2 * math.log(max(counts.get(self.commonest, 0), 1) / (count or new))
        is_judged = self.rows >= _LEAST_ROWS
        found = (
            value,
            self.commonest,
            surprise * is_judged,
            (self.mean + self.variance**0.5) * is_judged,
        )
        self.rows += 1
        if count or is_judged:
            step = surprise - self.mean
            self.mean += step / self.rows
            self.variance += (step * (surprise - self.mean) - self.variance) / self.rows
        if is_counted:
            counts[value], self.singles = count + 1, self.singles + (count == 0) - (count == 1)
            if count >= counts.get(self.commonest, 0):
                self.commonest = value
        return found


def running_rarity(
    counts: dict[int, dict[str, RunningCounts]],
    fields: list[str],
    which: Ints,
    keys: list[list[Key]],
) -> Rarity:
    """How rare each row's values were in its series. `counts` has each series', and moves on."""
    cells = np.zeros((len(fields), len(which), 4), object)
    for field, (name, column) in enumerate(zip(fields, keys, strict=True)):
        for row in np.flatnonzero(which >= 0).tolist():
            own = counts.setdefault(int(which[row]), {})
            cells[field, row] = (own.get(name) or own.setdefault(name, RunningCounts())).take(
                column[row][1]
            )
    values, commonest, surprises, usual = cells.T
    return Rarity(
        fields, values, commonest, surprises.astype(float), usual.astype(float).sum(axis=1)
    )
