"""The reasons behind an alarm, and what rare categories add to them."""

import math
from dataclasses import dataclass

import msgspec
import numpy as np
from numpy.typing import NDArray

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
    """How rare a batch's categories are. The arrays have shape (rows, fields)."""

    fields: list[str]
    values: NDArray[np.object_]
    commonest: NDArray[np.object_]
    """The commonest value in each row's group."""
    surprises: Floats
    """What each value adds to its row's squared score."""
    usual: Floats
    """For each row, what the categories usually add in its group."""

    @classmethod
    def of(cls, categories: Categories, keys: list[list[Key]]) -> "Rarity":
        """Look up a batch's values. `keys` has a list for each field."""
        cells = np.empty((len(keys), len(keys[0]), 3), object)
        for field, (name, column) in enumerate(zip(categories.counts, keys, strict=True)):
            common = {group: each.commonest for group, each in categories.spreads[name].items()}
            found = {k: (k[1], common.get(k[0]), categories.surprise(name, k)) for k in set(column)}
            cells[field] = list(map(found.__getitem__, column))
        groups = [group for group, _ in keys[0]]
        usual = {group: categories.usual(group) for group in set(groups)}
        values, commonest, surprises = cells.T
        usuals = np.array(list(map(usual.__getitem__, groups)))
        return cls(list(categories.counts), values, commonest, surprises.astype(float), usuals)

    def take(self, rows: Ints) -> "Rarity":
        """That of some rows."""
        names = self.values[rows], self.commonest[rows]
        return Rarity(self.fields, *names, self.surprises[rows], self.usual[rows])

    def raised(self, scores: Floats) -> Floats:
        """The scores with the surprises added to their squares."""
        raised: Floats = np.hypot(scores, np.sqrt(self.surprises.sum(axis=1)))
        return raised

    def reasons(self, row: int, score: float, numeric: list[Reason]) -> list[Reason]:
        """The weightiest of a row's numeric reasons and its categories. `score` is `raised`."""
        shares = (self.surprises[row] / float(score) ** 2).tolist()
        found = [reason.weighted(max(1 - sum(shares), 0)) for reason in numeric]
        cells = zip(self.fields, self.values[row], self.commonest[row], shares, strict=True)
        found += [Reason(n, v, c, round(share, 3), CATEGORY) for n, v, c, share in cells if share]
        first, *rest = sorted(found, key=lambda reason: -reason.share)[:MOST_REASONS]
        return [first, *(reason for reason in rest if reason.share >= _LEAST_SHARE)]
