"""Some of a group's records, as a baseline sees them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class GroupSample:
    """`rows` has shape (rows, fields), in the order of arrival. NaN is missing."""

    fields: tuple[str, ...]
    rows: Floats

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: Ints | Bools | slice) -> "GroupSample":
        """Some of the rows."""
        return GroupSample(self.fields, self.rows[rows])

    def under(self, fields: tuple[str, ...]) -> "GroupSample":
        """The same rows with these fields. One that they lack is missing."""
        if fields == self.fields:
            return self
        return GroupSample(fields, regrouped(self.rows, self.fields, fields))


def regrouped(array: Floats, held: Sequence[str], wanted: Sequence[str]) -> Floats:
    """Change the fields along the last axis. A new one is NaN."""
    places = {field: place for place, field in enumerate(held)}
    kept = [column for column, field in enumerate(wanted) if field in places]
    changed = np.full((*array.shape[:-1], len(wanted)), np.nan)
    changed[..., kept] = array[..., [places[wanted[column]] for column in kept]]
    return changed
