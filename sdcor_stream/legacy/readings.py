"""A series' records as a timed baseline sees them: each field under each aspect, and the time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from sdcor_stream.baselines.sample import regrouped
from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints


class Aspect(StrEnum):
    """What can be odd about a field."""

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
