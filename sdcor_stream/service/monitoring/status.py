"""A copy of how `monitor` stands, which other threads may read while it scores."""

import time
from dataclasses import dataclass

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints
from sdcor_stream.features.context import Context
from sdcor_stream.incidents.controls import Control
from sdcor_stream.incidents.incident import Incident
from sdcor_stream.series.table import SeriesTable
from sdcor_stream.service.monitoring.archive import Archive
from sdcor_stream.service.monitoring.recent import RecentSeries
from sdcor_stream.service.monitoring.store import MonitorStore


@dataclass(frozen=True, eq=False)
class MonitorStatus:
    """The arrays have an entry for each of `names`, in which None marks a free place."""

    at: float
    """When it was taken, in seconds since 1970."""
    context: Context
    lag: int
    is_past: bool
    is_over_limit: bool
    names: list[str | None]
    last_times: Floats
    records: Ints
    is_warm: Bools
    open: dict[str, Incident]
    controls: dict[str, Control]
    archive: Archive
    recent: RecentSeries
    """These two are no copies, and say themselves how they may be read."""

    @classmethod
    def of(
        cls, store: MonitorStore, table: SeriesTable, recent: RecentSeries, lag: int
    ) -> "MonitorStatus":
        """Take it, between two batches."""
        assert store.choice
        return cls(
            time.time(),
            store.choice.context,
            lag,
            store.progress.is_past,
            table.is_over_limit,
            table.names.copy(),
            table.series["last_time"].copy(),
            table.series["rows"].copy(),
            table.is_warm(),
            {incident.id: incident for incident in store.finder.open_incidents()},
            dict(store.snapshot.controls),
            store.archive,
            recent,
        )
