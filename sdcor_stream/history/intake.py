"""Offering an epoch's records to their groups' samples."""

from copy import copy
from dataclasses import replace

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints, order_of
from sdcor_stream.core.sampling.reservoir import row_hashes
from sdcor_stream.features.rows import Rows
from sdcor_stream.history.group_history import MARKS, GroupHistory, Mark, draws_of, ranks_of
from sdcor_stream.history.history import History

# Rows wait until there are this many cells, so that each group is visited seldom.
_WAITING_CELLS = 600_000


class Intake:
    """Fills the history's samples in place. The result does not depend on the batches."""

    def __init__(self, history: History, fields: tuple[str, ...], seed: int) -> None:
        self.groups = history.groups
        self._fields, self._seed = fields, seed
        self._decay, self._stamp = history.decay, history.clock.elapsed
        self._places = {name: place for place, name in enumerate(self.groups)}
        # The last place stands for the groups that are not followed.
        self._cutoffs = np.array([*(g.cutoff(self._decay) for g in self.groups.values()), -np.inf])
        self._waiting: list[tuple[Ints, Floats, Floats]] = []

    def for_worker(self) -> "Intake":
        """One with empty samples, so that only new rows travel. `merge` takes it back."""
        empty = copy(self)
        empty._waiting, empty._cutoffs = [], self._cutoffs.copy()
        empty.groups = {
            name: replace(group, columns=group.columns[:0], marks=group.marks[:0])
            for name, group in self.groups.items()
        }
        return empty

    def add(self, rows: Rows, partition: int) -> None:
        """Offer a batch."""
        if not len(offsets := rows.positions):
            return
        places = np.array([self._places.get(name, -1) for name in rows.groups.names], np.int64)
        places, marks = places[rows.groups.codes], np.empty((len(offsets), MARKS))
        marks[:, Mark.DRAW] = draws_of(row_hashes(self._seed, partition, offsets))
        marks[:, Mark.STAMP], marks[:, Mark.TIME] = self._stamp, rows.times
        marks[:, Mark.PARTITION], marks[:, Mark.OFFSET] = partition, offsets
        wanted = ranks_of(marks, self._decay) < self._cutoffs[places]
        self._waiting.append((places[wanted], rows.matrix[wanted], marks[wanted]))
        if sum(columns.size + marks.size for _, columns, marks in self._waiting) > _WAITING_CELLS:
            self.flush()

    def flush(self) -> None:
        """Hand the waiting rows to their groups."""
        if not self._waiting:
            return
        places, columns, marks = map(np.concatenate, zip(*self._waiting, strict=True))
        self._waiting.clear()
        order, groups = order_of(places), list(self.groups.values())
        present, starts = np.unique(places[order], return_index=True)
        for place, rows in zip(present.tolist(), np.split(order, starts[1:]), strict=False):
            self._offer(groups[place], place, self._fields, columns[rows], marks[rows])

    def merge(self, other: "Intake") -> None:
        """Take in a worker's rows."""
        other.flush()
        for place, (name, group) in enumerate(self.groups.items()):
            if len(new := other.groups[name]):
                self._offer(group, place, new.fields, new.columns, new.marks)

    def _offer(
        self,
        group: GroupHistory,
        place: int,
        fields: tuple[str, ...],
        columns: Floats,
        marks: Floats,
    ) -> None:
        group.offer(fields, columns, marks, self._decay)
        self._cutoffs[place] = min(self._cutoffs[place], group.cutoff(self._decay))
