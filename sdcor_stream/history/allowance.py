"""How a history's memory is shared out: first to follow groups, then for models, then for rows."""

from dataclasses import dataclass

import numpy as np

from sdcor_stream.baselines.baseline import LEAST_OWN_ROWS
from sdcor_stream.baselines.modes import MOST_MODES, ROWS_PER_FIELD
from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints
from sdcor_stream.history.group_history import MARKS

# The rows that a group's sample may hold, in the tightest memory and in the amplest.
LEAST_CAPACITY, MOST_CAPACITY = 64, 2_048
_CAPACITY_STEP = 16
# The most that following groups may take, so that a flood of them leaves room for models and rows.
_FOLLOWING_SHARE = 0.7
_SHARED_PATTERNS_SHARE = 0.1
# The names and objects of a group with its baseline, and those of a pattern.
_GROUP_BYTES, _PATTERN_BYTES = 2_500, 3_000
# A cluster's covariance, the factors that score by it, its stored form, and its predecessor.
_CLUSTER_BYTES_PER_FIELD_PAIR = 56


@dataclass(frozen=True)
class Shares:
    """What the followed groups get. The arrays have an entry for each."""

    capacity: int
    has_model: Bools
    """Whether there is room for a model of the group's own."""
    cells: Floats
    """The most that its sample may take, should it be wider than was planned."""
    load: float
    """The part of the memory that is planned to be used."""


@dataclass(frozen=True)
class Allowance:
    """`size` bytes for a history and its baselines."""

    size: int

    @property
    def most_groups(self) -> int:
        """How many groups of one field can be followed."""
        return int(_FOLLOWING_SHARE * self.size / _following_bytes(np.array(1)))

    def followed(self, widths: Ints) -> int:
        """How many of the first groups can be followed, given each one's number of fields."""
        used = np.cumsum(_following_bytes(widths))
        return max(int((used <= _FOLLOWING_SHARE * self.size).sum()), 1)

    def holds_shared(self, widths: list[int]) -> bool:
        """Whether there is room for shared patterns of these widths. There is always for one."""
        used = _pattern_bytes(np.array(widths), 1).sum()
        return len(widths) == 1 or bool(used <= _SHARED_PATTERNS_SHARE * self.size)

    def share_out(self, widths: Ints, rows: Ints) -> Shares:
        """For followed groups, in their precedence, which have so many fields and rows to offer.

        All get the same capacity, so that a quiet group is known as well as a busy one.
        """
        room = (1 - _SHARED_PATTERNS_SHARE) * self.size - _following_bytes(widths).sum()
        modes = np.clip(rows // (ROWS_PER_FIELD * widths), 1, MOST_MODES)
        models = _pattern_bytes(widths, modes) * (rows >= LEAST_OWN_ROWS)
        has_model = np.cumsum(models) <= max(room, models[:1].sum())
        room -= models[has_model].sum()
        for capacity in range(MOST_CAPACITY, LEAST_CAPACITY - 1, -_CAPACITY_STEP):
            kept = np.clip(rows, LEAST_CAPACITY, capacity)
            if (spare := room - (kept - LEAST_CAPACITY) @ _row_bytes(widths)) >= 0:
                break
        planned = kept * (widths + MARKS)
        cells = planned * (1 + max(spare, 0) / max(8 * planned.sum(), 1))
        return Shares(capacity, has_model, cells, float(1 - spare / self.size))


def _row_bytes(widths: Ints) -> Ints:
    """A row's values and marks, and the draw by which the stored history knows it."""
    return 8 * (widths + MARKS + 1)


def _following_bytes(widths: Ints) -> Ints:
    return _GROUP_BYTES + LEAST_CAPACITY * _row_bytes(widths)


def _pattern_bytes(widths: Ints, clusters: Ints | int) -> Ints:
    return _PATTERN_BYTES + _CLUSTER_BYTES_PER_FIELD_PAIR * widths**2 * clusters
