"""What must be known before series are followed: their fields, and how their times are written."""

from contextlib import suppress
from typing import Any, Self

import numpy as np

from sdcor_stream.core.arithmetic.arrays import order_of
from sdcor_stream.core.sampling.reservoir import SAMPLE_ROWS, Reservoir, row_hashes
from sdcor_stream.features.choosing.choice import Features
from sdcor_stream.features.choosing.field_counts import FieldCounts
from sdcor_stream.features.choosing.field_rules import not_a_measure_in_series
from sdcor_stream.features.choosing.sample import Sample, Sampled, slim
from sdcor_stream.features.context import KEY, SERIES, TIMESTAMP, Context
from sdcor_stream.features.placing import Groups, times_of
from sdcor_stream.formats.readings.reading import TIME_FIELD
from sdcor_stream.formats.source import Batch, Format
from sdcor_stream.formats.times.inference import infer_style
from sdcor_stream.formats.times.style import TimeStyle
from sdcor_stream.formats.unreadable import UnreadableError

# A uniform sample would miss the fields of a quiet group, so each group's first records are read.
_FIRST_RECORDS, _MOST_GROUPS = 3, 100_000
# No time is written this long, and a field may hold a megabyte.
_LONGEST_TIME = 100
_LEAST_RATES = 10


class SeriesCensus:
    """The fields of each group's first records, and a sample of the times as they are written."""

    def __init__(self, context: Context) -> None:
        self.fields, self._context = FieldCounts(), context
        self._seen: set[int] = set()
        self._times = Reservoir(SAMPLE_ROWS)

    def add(self, batch: Batch, format_: Format, groups: Groups, written: list[list[Any]]) -> None:
        """Count a batch, given each record's group and its time as written."""
        new = [code for code, name in enumerate(groups.names) if hash(name) not in self._seen]
        if new := new[: _MOST_GROUPS - len(self._seen)]:
            self._seen.update(hash(groups.names[code]) for code in new)
            order = order_of(groups.codes)
            codes = groups.codes[order]
            is_early = np.arange(len(codes)) - np.searchsorted(codes, codes) < _FIRST_RECORDS
            for place in order[is_early & np.isin(codes, new)].tolist():
                with suppress(UnreadableError):
                    fields = format_.fields(batch.payloads[place]) or {}
                    self.fields.add({name: slim(value) for name, value in fields.items()})
        hashes = row_hashes(0, batch.partition, batch.positions)
        wanted = self._times.wanted(hashes)
        rows = (
            (batch.partition, batch.offsets[i], *(_short(column[i]) for column in written))
            for i in wanted.tolist()
        )
        self._times.add(hashes[wanted], np.fromiter(rows, object, len(wanted)))

    def merge(self, other: Self) -> None:
        """Take in the census of a later shard."""
        self.fields.merge(other.fields)
        self._times.merge(other._times)

    def style(self, known: TimeStyle | None) -> TimeStyle:
        """How the times are written. `known` is what earlier records showed."""
        if not self._context.has_written_time:
            return self._context.style
        names = self._context.time
        rows = sorted(self._times.rows(), key=lambda row: row[:2])
        return infer_style(names, [[row[2 + i] for row in rows] for i in range(len(names))], known)


def without_clocks(features: Features, sample: Sample, context: Context) -> Features:
    """Leave out the fields that only keep time or number the records, as their rates show."""
    records = sorted((r for r in sample.records() if r.fields), key=lambda record: record.order)

    def column(name: str) -> list[Any]:
        own = {KEY: "key", TIMESTAMP: "timestamp"}.get(name)
        return [getattr(r, own) if own else (r.fields or {}).get(name) for r in records]

    numbers: dict[tuple[Any, ...], int] = {}
    groups = (map(tags_of, records) if n == SERIES else column(n) for n in context.group_by)
    keys = zip([r.position[0] for r in records], *groups, strict=True)
    series = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
    order, reasons = order_of(series), {}
    written = [column(TIME_FIELD if n == SERIES else n) for n in context.time or (TIMESTAMP,)]
    seconds = times_of(written, context)[order] / 1000
    with np.errstate(all="ignore"):
        for name in features.names:
            values = np.array([v if type(v) is float else np.nan for v in column(name)])[order]
            rates = (np.diff(values) / np.diff(seconds))[np.diff(series[order]) == 0]
            if len(rates := rates[np.isfinite(rates)]) >= _LEAST_RATES:
                reasons[name] = not_a_measure_in_series(name, values[~np.isnan(values)], rates)
    return features.without(reasons)


def tags_of(reading: Sampled) -> tuple[tuple[str, str], ...]:
    """What says which series a sampled reading is of: all its text but the time."""
    fields = (reading.fields or {}).items()
    return tuple((name, v) for name, v in fields if type(v) is str and name != TIME_FIELD)


def _short(value: Any) -> Any:
    return value[:_LONGEST_TIME] if isinstance(value, str | bytes) else value
