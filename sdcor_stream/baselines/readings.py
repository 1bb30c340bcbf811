"""A group's records as a baseline sees them: each field under each aspect, and the time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints


class Aspect(StrEnum):
    """What can be odd about a field. Without --time there is only its value."""

    VALUE = "value"
    RECENT = "recent"
    RATE = "rate"
    STUCK = "stuck"


LAYERS = {aspect: layer for layer, aspect in enumerate(Aspect)}


class Input(NamedTuple):
    """One column of a baseline."""

    field: str
    aspect: Aspect


@dataclass(frozen=True)
class Readings:
    """`columns` has shape (rows, aspects, fields). NaN is missing, there and in `local`."""

    fields: tuple[str, ...]
    columns: Floats
    local: Floats
    """The local wall clock, in milliseconds."""

    def __len__(self) -> int:
        return len(self.columns)

    @property
    def is_series(self) -> bool:
        """Whether the series step has added its aspects."""
        return bool(self.columns.shape[1] > 1)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {field: place for place, field in enumerate(self.fields)}

    def of(self, inputs: Sequence[Input]) -> Floats:
        """A matrix of shape (rows, inputs)."""
        layers = [LAYERS[aspect] for _, aspect in inputs]
        return self.columns[:, layers, [self._places[field] for field, _ in inputs]]

    def take(self, rows: Ints | Bools | slice) -> "Readings":
        """Some of the rows."""
        return replace(self, columns=self.columns[rows], local=self.local[rows])

    def under(self, fields: tuple[str, ...]) -> "Readings":
        """The same rows with these fields. One that they lack is missing."""
        if fields == self.fields:
            return self
        return replace(self, fields=fields, columns=regrouped(self.columns, self.fields, fields))


def regrouped(array: Floats, held: Sequence[str], wanted: Sequence[str]) -> Floats:
    """Change the fields along the last axis. A new one is NaN."""
    places = {field: place for place, field in enumerate(held)}
    kept = [column for column, field in enumerate(wanted) if field in places]
    changed = np.full((*array.shape[:-1], len(wanted)), np.nan)
    changed[..., kept] = array[..., [places[wanted[column]] for column in kept]]
    return changed
