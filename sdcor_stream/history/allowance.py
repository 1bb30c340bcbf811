"""How many groups are followed, and which of them get a model of their own."""

from collections.abc import Sequence
from dataclasses import dataclass

from sdcor_stream.baselines.baseline import OWN_ROWS, SHARED_ROWS
from sdcor_stream.history.group_history import MARKS

MOST_GROUPS = 20_000
MOST_OWN_MODELS = 256
# The part of the allowance that many groups cannot take from the busiest ones' models.
_OWN_SHARE = 0.3
# A group's name, objects and baseline.
_GROUP_BYTES = 2_500
# A model has about eight clusters, and three matrices for each.
_MODEL_BYTES_PER_FIELD_PAIR = 8 * 3 * 8


@dataclass(frozen=True)
class Allowance:
    """`size` bytes for a history."""

    size: int

    def row_bytes(self, width: int) -> int:
        """The size of a row that has so many fields."""
        return 8 * (width + MARKS)

    def share_out(self, widths: Sequence[int]) -> tuple[int, int, float]:
        """For groups of these widths, the busiest first: how many are followed, how many of those
        have their own model, and how many times their planned size would still fit.
        """
        used = followed = own = 0
        for width in widths[:MOST_GROUPS]:
            cost = _GROUP_BYTES + SHARED_ROWS * self.row_bytes(width)
            if followed and used + cost > (1 - _OWN_SHARE) * self.size:
                break
            used, followed = used + cost, followed + 1
        for width in widths[: min(followed, MOST_OWN_MODELS)]:
            cost = (OWN_ROWS - SHARED_ROWS) * self.row_bytes(width)
            cost += _MODEL_BYTES_PER_FIELD_PAIR * width**2
            if own and used + cost > self.size:
                break
            used, own = used + cost, own + 1
        return followed, own, max(self.size / max(used, 1), 1)
