"""One group's sample, in which older rows are less likely to stay."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from sdcor_stream.baselines.baseline import LEAST_SHARED_ROWS
from sdcor_stream.baselines.sample import GroupSample, regrouped
from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Hashes, Ints


class Mark(IntEnum):
    """What is kept of a row beside its columns."""

    DRAW = 0
    """Its lot, from its hash. The lowest stay."""
    STAMP = 1
    """The history's clock when its epoch closed."""
    TIME = 2
    PARTITION = 3
    OFFSET = 4


MARKS = len(Mark)


def draws_of(hashes: Hashes) -> Floats:
    """The logarithm of an exponential draw: less its weight's, the lowest are a weighted sample."""
    uniform = ((hashes >> np.uint64(12)).astype(np.float64) + 0.5) / 2.0**52
    draws: Floats = np.log(-np.log(uniform))
    return draws


def ranks_of(marks: Floats, decay: float) -> Floats:
    """Forward decay: a later row weighs more, by `decay` for each second, and no rank changes."""
    return marks[:, Mark.DRAW] - decay * marks[:, Mark.STAMP]


@dataclass(eq=False, slots=True)
class GroupHistory:
    """`columns` has shape (rows, fields), for the fields that this group has."""

    columns: Floats
    fields: tuple[str, ...] = ()
    marks: Floats = field(default_factory=lambda: np.empty((0, MARKS)))
    seen: float = 0.0
    """The history's clock when the group last sent a record."""
    latest: float | None = None
    """Its own time then, in seconds since 1970."""
    records: float = 0.0
    """How many it had sent by then, with the older ones counting less."""
    changed: int = 0
    """The rows that have entered or expired since its baseline was fitted."""
    capacity: int = 0
    has_model: bool = False
    """Whether the memory has room for a model of its own."""
    most_cells: float = np.inf
    """Holds a group that turns out wider than was planned to its share of the memory."""

    def __len__(self) -> int:
        return len(self.marks)

    def cutoff(self, decay: float) -> float:
        """The rank that a row must beat to enter."""
        return float(ranks_of(self.marks, decay).max()) if len(self) >= self.capacity else np.inf

    def offer(self, fields: tuple[str, ...], columns: Floats, marks: Floats, decay: float) -> None:
        """Keep the best of the rows held and these, whatever order they come in."""
        if fields != self.fields:
            present = ~np.isnan(columns).all(axis=0)
            wider = tuple(sorted({*self.fields, *(fields[i] for i in np.flatnonzero(present))}))
            if wider != self.fields:
                self.columns, self.fields = regrouped(self.columns, self.fields, wider), wider
            columns = regrouped(columns, fields, wider)
        self.columns = np.concatenate([self.columns, columns])
        self.marks = np.concatenate([self.marks, marks])
        self.trim(decay)

    def trim(self, decay: float) -> None:
        """Drop the rows that are over the capacity."""
        row_cells = MARKS + self.columns.shape[1]
        most = max(int(min(self.capacity, self.most_cells / row_cells)), 1)
        if len(self) > most:
            self.keep(np.argpartition(ranks_of(self.marks, decay), most)[:most])

    def keep(self, rows: Ints | Bools) -> None:
        """Drop the other rows."""
        self.columns, self.marks = self.columns[rows], self.marks[rows]

    def narrow(self, allowed: set[str]) -> None:
        """Drop the fields that no row has any more, or that are not allowed."""
        present = np.flatnonzero(~np.isnan(self.columns).all(axis=0))
        fields = tuple(self.fields[i] for i in present if self.fields[i] in allowed)
        if fields != self.fields:
            self.columns, self.fields = regrouped(self.columns, self.fields, fields), fields

    def rows_since_newest_field(self) -> int:
        """A field that came later is as young as a new group, and is learned as quickly."""
        stamps, present = self.marks[:, Mark.STAMP], ~np.isnan(self.columns)
        firsts = np.where(present, stamps[:, None], np.inf).min(axis=0)
        firsts = firsts[present.sum(axis=0) >= LEAST_SHARED_ROWS]
        return int((stamps >= firsts.max(initial=-np.inf)).sum())

    def in_order(self) -> tuple[GroupSample, Ints]:
        """The rows in time order, and the partition and offset of each."""
        order = np.lexsort(self.marks[:, [Mark.OFFSET, Mark.PARTITION, Mark.TIME]].T)
        positions = self.marks[order][:, [Mark.PARTITION, Mark.OFFSET]].astype(np.int64)
        return GroupSample(self.fields, self.columns[order]), positions
