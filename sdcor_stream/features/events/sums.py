"""The sums of the open windows, as a sparse table: its size follows groups, and not events.

A key packs a window, a group, a column and a bin. The columns are the count, each counted value,
each measure's sum, and each measure's histogram, which alone has bins.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints
from sdcor_stream.features.events.plan import QUANTILE, WindowPlan
from sdcor_stream.features.events.reading import Events

_BIN_BITS, _COLUMN_BITS, _GROUP_BITS = 13, 8, 10
_GROUP_SHIFT = _BIN_BITS + _COLUMN_BITS
_WINDOW_SHIFT = _GROUP_SHIFT + _GROUP_BITS
# Group 0 is the whole. It also takes the events of groups that have no room.
MOST_GROUPS = 2**_GROUP_BITS
# Each bin is this much wider than the one before, so a quantile is right to 1%.
_BIN_GROWTH = 1.02
_ZERO_BIN = 2 ** (_BIN_BITS - 1)


@dataclass(frozen=True)
class Sums:
    """Rising keys, and the sum for each."""

    keys: Ints
    sums: Floats

    @classmethod
    def of(cls, keys: list[Ints], amounts: list[Floats]) -> Self:
        """Amounts are added in their order, so a sum does not depend on how they were batched."""
        distinct, which = np.unique(np.concatenate(keys), return_inverse=True)
        return cls(distinct, np.bincount(which, np.concatenate(amounts)).astype(np.float64))

    @property
    def windows(self) -> Ints:
        """Each key's window."""
        return np.asarray(self.keys >> _WINDOW_SHIFT)

    @property
    def groups(self) -> Ints:
        """Each key's group."""
        return np.asarray((self.keys >> _GROUP_SHIFT) % MOST_GROUPS, np.int64)

    def adding(self, events: Events, taken: Bools, windows: Ints, groups: Ints, first: int) -> Self:
        """With the events that are `taken`. `first` is the column of the first measure."""
        cells = (windows << _WINDOW_SHIFT) | (groups << _GROUP_SHIFT)
        keys, amounts = [self.keys], [self.sums]

        def add(
            has: Bools, column: Ints | int, amount: Floats | None = None, bins: Ints | int = 0
        ) -> None:
            keys.append((cells | (column << _BIN_BITS) | bins)[has])
            amounts.append(np.ones(len(keys[-1])) if amount is None else amount[has])

        add(taken, 0)
        for values in events.values:
            add(taken & (values >= 0), 1 + values)
        for column, values in enumerate(events.measures, first):
            add(has := taken & ~np.isnan(values), column, values)
            add(has, column + len(events.measures), bins=_bins(values))
        return self.of(keys, amounts)

    def cut(self, window: int) -> tuple[Self, Self]:
        """Those before a window, and the rest."""
        at, kind = np.searchsorted(self.windows, window), type(self)
        return kind(self.keys[:at], self.sums[:at]), kind(self.keys[at:], self.sums[at:])

    def with_whole(self) -> Self:
        """With every group's sums in group 0 too."""
        groups = self.groups
        copies = (self.keys - (groups << _GROUP_SHIFT))[groups > 0]
        return self.of([self.keys, copies], [self.sums, self.sums[groups > 0]])

    def dense(self, plan: WindowPlan, windows: range, groups: int) -> tuple[Floats, Floats]:
        """Each (window, group, column)'s sum, and each (window, group, measure)'s high quantile."""
        first = 1 + len(plan.counted) + len(plan.measures)
        sums = np.zeros((len(windows), groups, first + len(plan.measures)))
        columns = (self.keys >> _BIN_BITS) % 2**_COLUMN_BITS
        cells = np.array([self.windows - windows.start, self.groups, columns])
        np.add.at(sums, tuple(cells), self.sums)
        is_bin = columns >= first
        keys, counts, cells = self.keys[is_bin], self.sums[is_bin], cells[:, is_bin]
        starts = np.unique(keys >> _BIN_BITS, return_index=True)[1]
        below, histograms = np.cumsum(counts), tuple(cells[:, starts])
        ranks = (below - counts)[starts] + np.ceil(QUANTILE * sums[histograms])
        quantiles = np.full(sums.shape, np.nan)
        quantiles[histograms] = _middles(keys[np.searchsorted(below, ranks)] % 2**_BIN_BITS)
        return sums, quantiles[..., first:]


def _bins(values: Floats) -> Ints:
    with np.errstate(divide="ignore"):
        steps = np.log(abs(values)) / np.log(_BIN_GROWTH)
    sizes = np.clip(steps.round() + _ZERO_BIN // 2, 1, _ZERO_BIN - 1)
    return np.asarray(_ZERO_BIN + np.nan_to_num(np.sign(values) * sizes), np.int64)


def _middles(bins: Ints) -> Floats:
    sizes = bins - _ZERO_BIN
    return np.asarray(np.sign(sizes) * _BIN_GROWTH ** (abs(sizes) - _ZERO_BIN // 2))
