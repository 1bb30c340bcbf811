"""Finding each row's series in a table, and making one for a group that is new."""

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Ints
from sdcor_stream.features.rows import Rows
from sdcor_stream.series.table import NO_SERIES, SeriesTable


def find_series(table: SeriesTable, rows: Rows, *, by_partition: bool, may_add: bool) -> Ints:
    """Each row's series, or `NO_SERIES`. With `may_add`, new groups and fields are taken in."""
    names, codes, present = rows.groups.names, rows.groups.codes, ~np.isnan(rows.matrix)
    which = table.firsts_of(names)[codes]
    partitions = rows.partitions if by_partition else np.zeros(len(rows), np.int64)
    is_settled = which >= 0
    if by_partition and is_settled.any():
        is_settled &= table.series["partition"][which] == partitions
    if len(unsettled := np.flatnonzero(~is_settled)):
        pairs = partitions[unsettled] * len(names) + codes[unsettled]
        _, firsts, inverse = np.unique(pairs, return_index=True, return_inverse=True)
        finder, found = _Finder(table, rows, which, may_add), np.empty(len(firsts), np.int64)
        for place in np.argsort(firsts).tolist():
            row = unsettled[firsts[place]]
            found[place] = finder.find(
                names[codes[row]], int(partitions[row]), rows.times[row], present[row]
            )
        which[unsettled] = found[inverse]
    if may_add and (known := np.flatnonzero(which >= 0)).size:
        lacking = known[(present[known] & (table.slots[which[known]] < 0)).any(axis=1)]
        for series in np.unique(which[lacking]).tolist():
            table.widen(series, present[lacking[which[lacking] == series]].any(axis=0))
    return which


class _Finder:
    """Finds or makes the series of the groups that one batch brings to a new partition."""

    def __init__(self, table: SeriesTable, rows: Rows, busy: Ints, may_add: bool) -> None:
        self._table, self._times, self._busy, self._may_add = table, rows.times, busy, may_add
        self._silent: list[int] | None = None

    def find(self, name: str, partition: int, time: float, fields: Bools) -> int:
        table, shares = self._table, self._table.shares_of(name)
        for series in shares:
            if table.series["partition"][series] == partition:
                return series
        if not shares:
            return self._add(name, partition, fields) if self._may_add else NO_SERIES
        # A group whose records go on from another partition's has moved, and keeps what it learned.
        other = shares[0]
        if (len(shares) == 1 and table.is_resting[other]) or time > table.series["last_time"][
            other
        ]:
            series = other
        else:
            # Its share in this partition starts from what the group has learned.
            [series] = table.load(table.page([other]))
        if series == NO_SERIES:
            return other
        table.series["partition"][series] = partition
        return int(series)

    def _add(self, name: str, partition: int, fields: Bools) -> int:
        table = self._table
        while (series := table.add(name, partition, fields)) == NO_SERIES:
            if self._silent is None:
                known = self._times[~np.isnan(self._times)]
                silent = table.silent(float(np.median(known)) if len(known) else np.nan)
                self._silent = silent[~np.isin(silent, self._busy)].tolist()
            if not self._silent:
                table.is_over_limit = True
                break
            table.remove(self._silent.pop())
        return series
