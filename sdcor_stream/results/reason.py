"""The reasons behind an alarm, and what rare categories add to them."""

import math
from dataclasses import dataclass

import msgspec
import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.core.scoring.reasons import MOST_REASONS
from sdcor_stream.features.categories import Categories, Key

VALUE, STUCK, CATEGORY = "value", "stuck", "category"
_LEAST_DIGITS = 4

_LEAST_SHARE = 0.05


class Reason(msgspec.Struct, gc=False, omit_defaults=True):
    """A feature, in the user's units. Only in context, or for a category, has it an aspect.

    A category's value is text, and what is expected is its commonest value.
    """

    feature: str
    value: float | str
    expected: float | str
    share: float
    aspect: str | None = None

    @property
    def deviation(self) -> float:
        """The value less what was expected. A category's is NaN."""
        if isinstance(self.value, str) or isinstance(self.expected, str):
            return math.nan
        return self.value - self.expected

    @property
    def digits(self) -> int:
        """Enough to tell what was expected from the value, as 1,000,000 from 1,000,003."""
        closeness = abs(float(self.expected)) / (abs(self.deviation) or math.inf)
        return _LEAST_DIGITS + int(math.log10(max(1, closeness)))

    def rounded(self) -> "Reason":
        """With only the `digits` of `expected` that mean something."""
        expected = float(f"{self.expected:.{self.digits}g}")
        return msgspec.structs.replace(self, expected=expected) if math.isfinite(expected) else self

    def weighted(self, factor: float) -> "Reason":
        """With its share of a larger whole."""
        return msgspec.structs.replace(self, share=round(self.share * factor, 3))


@dataclass(frozen=True)
class Rarity:
    """How rare a batch's categories are. `surprises` has shape (rows, fields)."""

    categories: Categories
    keys: list[list[Key]]
    surprises: Floats

    @classmethod
    def of(cls, categories: Categories, keys: list[list[Key]]) -> "Rarity":
        """Look up a batch's values."""
        columns = []
        for name, column in zip(categories.counts, keys, strict=True):
            found = {key: categories.surprise(name, key) for key in set(column)}
            columns.append(list(map(found.__getitem__, column)))
        return cls(categories, keys, np.array(columns).T)

    def take(self, rows: Ints) -> "Rarity":
        """That of some rows."""
        keys = [[column[row] for row in rows.tolist()] for column in self.keys]
        return Rarity(self.categories, keys, self.surprises[rows])

    def usual(self) -> Floats:
        """For each row, what categories usually add to a squared score in its group."""
        groups = [group for group, _ in self.keys[0]]
        by_group = {group: self.categories.usual(group) for group in set(groups)}
        return np.array(list(map(by_group.__getitem__, groups)))

    def raised(self, scores: Floats) -> Floats:
        """The scores with the surprises added to their squares."""
        raised: Floats = np.hypot(scores, np.sqrt(self.surprises.sum(axis=1)))
        return raised

    def reasons(self, row: int, score: float, numeric: list[Reason]) -> list[Reason]:
        """The weightiest of a row's numeric reasons and its categories. `score` is `raised`."""
        shares = (self.surprises[row] / float(score) ** 2).tolist()
        found = [reason.weighted(max(1 - sum(shares), 0)) for reason in numeric]
        for name, column, share in zip(self.categories.counts, self.keys, shares, strict=True):
            if share:
                group, value = column[row]
                usual = self.categories.spreads[name][group].commonest
                found.append(Reason(name, value, usual, round(share, 3), CATEGORY))
        first, *rest = sorted(found, key=lambda reason: -reason.share)[:MOST_REASONS]
        return [first, *(reason for reason in rest if reason.share >= _LEAST_SHARE)]
