"""Keeps each series' tail from batch to batch, and takes the series step on rows."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field

import numpy as np

from sdcor_stream.baselines.sample import regrouped
from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints
from sdcor_stream.features.context import Context
from sdcor_stream.features.placing import Groups
from sdcor_stream.features.rows import Rows
from sdcor_stream.formats.times.zones import local_times
from sdcor_stream.legacy.readings import LAYERS, Aspect, Readings
from sdcor_stream.legacy.series import Stepped, Tails, step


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


@dataclass(frozen=True)
class Read:
    """One entry for each decoded record."""

    groups: Groups
    readings: Readings
    times: Floats
    believed_times: Floats
    """NaN in place of an absurd time."""
    late: Bools

    def without(self, rows: Ints, fields: Bools) -> "Read":
        """Some rows, with the fields that are marked for each missing, but for their repeats."""
        readings = self.readings.take(rows)
        hidden = np.arange(readings.columns.shape[1]) != LAYERS[Aspect.STUCK]
        readings.columns[fields[:, None] & hidden[:, None]] = np.nan
        times = self.times[rows], self.believed_times[rows]
        return Read(self.groups.take(rows), readings, *times, self.late[rows])


@dataclass(frozen=True)
class _Followed:
    """The followed groups' series. In a joined batch, a name starts with its partition."""

    groups: Container[str]

    def __contains__(self, name: object) -> bool:
        return str(name).lstrip("0123456789") in self.groups


def _by_partition(groups: Groups, partitions: Ints) -> Groups:
    pairs, codes = np.unique(partitions * len(groups.names) + groups.codes, return_inverse=True)
    places = (divmod(pair, len(groups.names)) for pair in pairs.tolist())
    return Groups([f"{partition}{groups.names[code]}" for partition, code in places], codes)


class SeriesReader:
    """Follows each partition's series from batch to batch."""

    def __init__(self, context: Context, fields: tuple[str, ...], followed: Container[str]) -> None:
        self._context, self._fields, self._followed = context, fields, _Followed(followed)
        self.tails: dict[int, PartitionTails] = {}

    def resume(self, partition: int, tails: PartitionTails) -> None:
        """Go on from the tails of an earlier epoch or model. They are not changed."""
        self.tails[partition] = tails.fitted_to(self._fields, self._followed)

    def read(self, rows: Rows) -> Read:
        """Take the series step."""
        groups, times, count = rows.groups, rows.times, len(rows)
        if not count:
            readings = Readings(self._fields, np.empty((0, len(Aspect), len(self._fields))), times)
            return Read(groups, readings, times, times, np.zeros(count, bool))
        if (partition := rows.partition) not in self.tails:
            self.tails[partition] = PartitionTails.blank(self._fields)
        series = _by_partition(groups, rows.partitions) if partition < 0 else groups
        stepped = self.tails[partition].step(series, self._followed, times, rows.matrix)
        local = local_times(stepped.times, self._context.timezone)
        readings = Readings(self._fields, stepped.columns, local)
        return Read(groups, readings, times, stepped.times, stepped.late)
