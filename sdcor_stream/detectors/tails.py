"""The tails of one partition's series, by their groups' names."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field

import numpy as np

from sdcor_stream.baselines.readings import regrouped
from sdcor_stream.baselines.series import Stepped, Tails, step
from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.features.placing import Groups


@dataclass(eq=False)
class PartitionTails:
    """The table's first row is a scratch place for the groups that are not followed."""

    fields: tuple[str, ...]
    table: Tails
    rows: dict[str, int] = field(default_factory=dict)
    changed: set[str] = field(default_factory=set)
    """The groups whose tails have moved or gone."""

    @classmethod
    def blank(cls, fields: tuple[str, ...]) -> "PartitionTails":
        """No series yet."""
        return cls(fields, Tails.blank(1, len(fields)))

    @classmethod
    def joined(cls, parts: Sequence["PartitionTails"], fields: tuple[str, ...]) -> "PartitionTails":
        """The series of all the parts, with these fields."""
        tables, names = [Tails.blank(1, len(fields))], list[str]()
        for part in parts:
            held = part.of(list(part.rows))
            values = regrouped(held.values, part.fields, fields)
            tables.append(Tails(held.times, values, regrouped(held.repeats, part.fields, fields)))
            names += part.rows
        return cls(fields, _stacked(tables), {name: row for row, name in enumerate(names, 1)})

    def of(self, names: Sequence[str]) -> Tails:
        """Some groups' tails."""
        rows, table = [self.rows[name] for name in names], self.table
        return Tails(table.times[rows], table.values[rows], table.repeats[rows])

    def fitted_to(self, fields: tuple[str, ...], followed: Container[str]) -> "PartitionTails":
        """A copy for another model."""
        rows = {name: row for name, row in self.rows.items() if name in followed}
        copy = self.joined([PartitionTails(self.fields, self.table, rows)], fields)
        copy.changed = self.rows.keys() - rows.keys()
        return copy

    def step(
        self, groups: Groups, followed: Container[str], times: Floats, values: Floats
    ) -> Stepped:
        """The series step on a batch."""
        names = [name for name in groups.names if name in followed]
        self.changed.update(names)
        for name in names:
            self.rows.setdefault(name, len(self.rows) + 1)
        if (lacking := len(self.rows) + 1 - len(self.table.times)) > 0:
            more = Tails.blank(lacking + len(self.rows) // 4, len(self.fields))
            self.table = _stacked([self.table, more])
        rows = np.array([self.rows.get(name, 0) for name in groups.names], np.int64)
        return step(self.table, rows[groups.codes], times, values)


def _stacked(tables: Sequence[Tails]) -> Tails:
    return Tails(
        np.concatenate([table.times for table in tables]),
        np.concatenate([table.values for table in tables]),
        np.concatenate([table.repeats for table in tables]),
    )
