"""The latest readings of every series, with their expected bands, for charts.

Each tracker remembers a few readings of its own. The latest rows of the whole topic are kept here
as well, which reaches further back in a small fleet, and holds all of a batch in a backlog.
"""

import threading
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Ints
from sdcor_stream.detectors.detector import Band, Evidence
from sdcor_stream.detectors.series import SeriesJudge
from sdcor_stream.features.rows import Rows
from sdcor_stream.formats.times.zones import local_times
from sdcor_stream.results.views import SeriesView
from sdcor_stream.tracking.track import track
from sdcor_stream.tracking.upkeep import is_counter, last_time, recent_readings, usual_gap

# Room for two whole batches or more.
_MOST_ROWS, _MOST_CELLS = 65_536, 400_000
# So many rows of a group in one batch push much out of its trackers' own memory.
_CROWDING_ROWS, _MOST_SAVED_SERIES = 12, 1_000
_LARGEST = float(np.finfo(np.float32).max)
_FORECAST_STEPS = 8
# To ask what a counter's rate should be, it is shown a count that cannot be a restart.
_HIGH_COUNT = 1e18


class _RowRing:
    """The topic's latest rows. A group is known by the hash of its name."""

    def __init__(self, fields: list[str]) -> None:
        size = max(min(_MOST_ROWS, _MOST_CELLS // max(len(fields), 1)), 1)
        self.fields, self._count = fields, 0
        self.groups, self._times = np.zeros(size, np.int64), np.full(size, np.nan)
        self._bands = np.zeros((len(fields), 3, size), np.float32)
        self._is_rate = np.zeros((len(fields), size), bool)

    @property
    def is_full(self) -> bool:
        return self._count >= len(self.groups)

    def add(self, rows: Rows, groups: Ints, evidence: Evidence) -> None:
        places = np.arange(self._count, self._count + len(rows)) % len(self.groups)
        self.groups[places], self._times[places] = groups[rows.groups.codes], rows.times
        unknown = np.full(len(rows), np.nan)
        for column in range(len(self.fields)):
            band = evidence.band(column) or Band(
                rows.matrix[:, column], unknown, unknown, np.zeros(len(rows), bool)
            )
            for stored, values in zip(self._bands[column], band[:3], strict=True):
                stored[places] = np.clip(values, -_LARGEST, _LARGEST)
            self._is_rate[column, places] = band.is_rate
        self._count += len(rows)

    def places_of(self, name: str) -> Ints:
        own = np.flatnonzero(self.groups == hash(name))
        own = own[~np.isnan(self._times[own])]
        places: Ints = own[np.argsort(self._times[own], kind="stable")]
        return places

    def view(self, places: Ints, field: str, *, is_rate: bool) -> SeriesView:
        column = self.fields.index(field)
        is_known = ~np.isnan(self._bands[column, 0, places])
        places = places[is_known & (self._is_rate[column, places] == is_rate)]
        band = self._bands[column][:, places].astype(float)
        return SeriesView(field, is_rate, self._times[places], *band)


class RecentSeries:
    """One thread judges through it. Any other may ask, and waits for a batch that is under way."""

    def __init__(self, judge: SeriesJudge) -> None:
        self._lock, self._ring = threading.Lock(), _RowRing(judge.detector.features.names)
        self._saved: dict[str, dict[str, SeriesView]] = {}
        self.follow(judge)

    def follow(self, judge: SeriesJudge) -> None:
        """Take up the judge's table as it is now, since its columns change outside the lock."""
        self._table, self._detector = judge.table, judge.detector
        self._fields, self._slots = self._table.fields, self._table.slots

    def examine(self, judge: SeriesJudge, rows: Rows) -> Evidence:
        """Have the judge examine these rows, and remember them."""
        groups = np.fromiter(map(hash, rows.groups.names), np.int64, len(rows.groups.names))
        with self._lock:
            self.follow(judge)
            if self._ring.fields != judge.detector.features.names:
                self._ring = _RowRing(judge.detector.features.names)
            self._save_crowded(rows, groups)
            self._ring.add(rows, groups, evidence := judge.examine(rows))
            self.follow(judge)
        return evidence

    def fields_of(self, name: str) -> list[str]:
        """The fields that a group is judged by."""
        with self._lock:
            return list(self._slots_of(name))

    def views(self, name: str, fields: Sequence[str]) -> list[SeriesView]:
        """A group's latest readings, for those of the fields that have any."""
        with self._lock:
            slots, places, views = self._slots_of(name), self._ring.places_of(name), []
            for field in filter(slots.__contains__, fields):
                own = self._remembered(field, slots[field])
                latest = self._ring.view(places, field, is_rate=own.is_rate)
                saved = self._saved.get(name, {}).get(field)
                earlier = saved if saved and saved.is_rate == own.is_rate else own
                if len(latest):
                    earlier = earlier.take(earlier.times < latest.times[0])
                views.append(earlier.followed_by(latest))
        return list(filter(len, views))

    def forecast(self, name: str, view: SeriesView) -> SeriesView:
        """The bands of a field's next readings. Each is put to a copy of its tracker."""
        with self._lock:
            slot, detector = self._slots_of(name).get(view.field), self._detector
            if slot is None or not self._table.is_timed:
                return view.take(slice(0))
            copies = self._table.trackers[[slot] * _FORECAST_STEPS]
        slots = np.arange(_FORECAST_STEPS)
        times = last_time(copies, slots) + usual_gap(copies, slots) * (slots + 1)
        local = local_times(times, detector.context.timezone)
        values = np.full((len(slots), 1), _HIGH_COUNT if view.is_rate else view.readings[-1])
        found = track(copies, slots[:, None], times, local, values, 0, detector.history_seconds)
        low, high = found.low[:, 0], found.high[:, 0]
        ahead = replace(view, times=times, readings=np.nan * times, low=low, high=high)
        return ahead.take(np.isfinite(times + low + high))

    def _save_crowded(self, rows: Rows, groups: Ints) -> None:
        """Copy what these rows will push out of the trackers, where the ring lacks it too."""
        counts = np.bincount(rows.groups.codes, minlength=len(groups))
        crowded = np.flatnonzero(counts >= _CROWDING_ROWS)
        if len(crowded):
            crowded = crowded[~np.isin(groups[crowded], self._ring.groups)]
        if len(crowded):
            most = _MOST_SAVED_SERIES // max(len(self._fields), 1)
            self._saved = {
                name: {f: self._remembered(f, slot) for f, slot in self._slots_of(name).items()}
                for name in map(rows.groups.names.__getitem__, crowded[:most].tolist())
            }
        elif self._ring.is_full:
            # The rows that followed what was saved are about to go.
            self._saved = {}

    def _slots_of(self, name: str) -> dict[str, int]:
        return {
            field: slot
            for row in self._table.shares_of(name)[:1]
            for field, slot in zip(self._fields, self._slots[row].tolist(), strict=True)
            if slot >= 0 and field in self._ring.fields
        }

    def _remembered(self, field: str, slot: int) -> SeriesView:
        """What a tracker holds. Without --time there is none."""
        if not self._table.is_timed:
            return SeriesView(field, False, *np.empty((4, 0)))
        trackers, slots = self._table.trackers, np.array([slot])
        columns = (each[0] for each in recent_readings(trackers, slots))
        view = SeriesView(field, bool(is_counter(trackers, slots)[0]), *columns)
        return view.take(~np.isnan(view.times + view.readings))
