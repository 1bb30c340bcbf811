"""From decoded records to what a baseline sees: the same for the history and for scoring."""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from sdcor_stream.baselines.readings import LAYERS, Aspect, Readings
from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints
from sdcor_stream.detectors.tails import PartitionTails
from sdcor_stream.features.context import Context
from sdcor_stream.features.placing import Groups
from sdcor_stream.features.rows import Rows
from sdcor_stream.formats.times.zones import local_times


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
        """Under --time, take the series step."""
        groups, times, count = rows.groups, rows.times, len(rows)
        if not self._context.time or not count:
            readings = Readings(self._fields, rows.matrix[:, None], np.full(count, np.nan))
            return Read(groups, readings, times, times, np.zeros(count, bool))
        if (partition := rows.partition) not in self.tails:
            self.tails[partition] = PartitionTails.blank(self._fields)
        series = _by_partition(groups, rows.partitions) if partition < 0 else groups
        stepped = self.tails[partition].step(series, self._followed, times, rows.matrix)
        local = local_times(stepped.times, self._context.timezone)
        readings = Readings(self._fields, stepped.columns, local)
        return Read(groups, readings, times, stepped.times, stepped.late)
