"""Reading a file in the order of time, and putting its scores back in the order of its rows."""

import logging
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from sdcor_stream.budget import Budget
from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.core.sampling.reservoir import SAMPLE_ROWS, Reservoir, row_hashes
from sdcor_stream.features.context import Context
from sdcor_stream.features.placing import Placer, times_of
from sdcor_stream.files.buckets import Buckets
from sdcor_stream.files.source import FileBatch, FileSource
from sdcor_stream.formats.source import Source
from sdcor_stream.formats.times.gregorian import is_between
from sdcor_stream.results.scores import Scores

log = logging.getLogger(__name__)

# Fewer falls are late records, which are judged where they came, as they would be in a topic.
_MOST_FALLS = 0.2
# A clock that was never set or has overflowed stands outside these years.
_PLAUSIBLE_YEARS = (1980, 2090)
_BATCHES_PER_BUCKET = 3
_ROWS_WEIGHED = 100
_OBJECT_BYTES = 200
# A score with its kept fields is about this many times as large as its raw row.
_SCORE_GROWTH = 4


def in_time_order(
    source: FileSource, context: Context | None, budget: Budget, *, across_series: bool = False
) -> FileSource:
    """The file itself if each series' times mostly rise, and else its rows sorted by time.

    With `across_series`, a file that holds one series after another is sorted too.
    """
    if not (context and context.time):
        return source
    clock = _Clock(source, context)
    series, times, rows, row_bytes = _sample(source, clock)
    clock.is_wary = 2 * is_between(times, *_PLAUSIBLE_YEARS).sum() > len(times)
    is_known = ~np.isnan(clock.believed(times))
    series, times = series[is_known], times[is_known]
    # A time since a start may begin again with each run, so only neighbours tell its order.
    is_far_telling = context.style.numbers != "elapsed"
    groupings = [series, np.zeros_like(series)] if across_series else [series]
    if not any(_is_out_of_order(each, times, is_far_telling=is_far_telling) for each in groupings):
        return source
    log.info("The rows are not in rising time order, so they are judged in the order of time.")
    bucket_rows = max(1, _BATCHES_PER_BUCKET * budget.batch_bytes // row_bytes)
    step = max(1, len(times) * bucket_rows // rows)
    return SortedFile(source, clock, np.unique(np.sort(times)[step::step]), bucket_rows)


class _Clock:
    """Reads the group and the time of each row's first reading."""

    def __init__(self, source: Source, context: Context) -> None:
        self._format, self._context = context.format_over(source.format), context
        self._placer = Placer(self._format, context)
        self.is_wary = False
        """Whether most times are recent, so that one in 1970 is a clock's fault."""

    def read(self, batch: FileBatch) -> tuple[Ints, Floats]:
        """A number for each row's group, and its time or NaN."""
        items, count = batch.split_by(self._format), len(batch.offsets)
        groups, written = self._placer.place(items)
        rows, firsts = np.unique(items.origins, return_index=True)
        series, times = np.zeros(count, np.int64), np.full(count, np.nan)
        series[rows] = np.array(list(map(hash, groups.names)), np.int64)[groups.codes[firsts]]
        times[rows] = times_of(written, self._context)[firsts]
        return series, times

    def believed(self, times: Floats) -> Floats:
        """The times, with NaN for those that say nothing of a row's place."""
        return np.where(is_between(times, *_PLAUSIBLE_YEARS) | (not self.is_wary), times, np.nan)


def _sample(source: FileSource, clock: _Clock) -> tuple[Ints, Floats, int, int]:
    """Some rows' groups and times in the file's order, the count of rows, and the most bytes."""
    reservoir, rows, row_bytes = Reservoir(SAMPLE_ROWS), 0, 0
    for batch in source.batches():
        rows += len(batch.offsets)
        hashes = row_hashes(0, 0, batch.offsets)
        if len(wanted := reservoir.wanted(hashes)):
            found = zip(batch.offsets[wanted], *clock.read(batch.take(wanted)), strict=True)
            reservoir.add(hashes[wanted], np.fromiter(found, object, len(wanted)))
            weighed = batch.take(wanted[:_ROWS_WEIGHED])
            row_bytes = max(row_bytes, len(pickle.dumps(weighed.payloads)) // len(weighed.offsets))
    sampled = sorted(reservoir.rows())
    series = np.array([row[1] for row in sampled], np.int64)
    return series, np.array([row[2] for row in sampled], float), rows, row_bytes + _OBJECT_BYTES


def _is_out_of_order(series: Ints, times: Floats, *, is_far_telling: bool) -> bool:
    """Whether a series' times often fall, from one row to the next or over half of its rows."""
    order = np.argsort(series, kind="stable")
    series, times, rows = series[order], times[order], np.arange(len(order))
    starts, ends = np.searchsorted(series, series), np.searchsorted(series, series, "right")
    for later in (rows + 1, rows + (ends - starts) // 2)[: 1 + is_far_telling]:
        steps = times[later[later < ends]] - times[later < ends]
        if (steps < 0).sum() > _MOST_FALLS * np.count_nonzero(steps):
            return True
    return False


class SortedFile(FileSource):
    """A file's rows by time, each with its own row number. One with no time follows the last."""

    def __init__(self, source: FileSource, clock: _Clock, edges: Floats, bucket_rows: int) -> None:
        self.format, self.extent, self.bucket_rows = source.format, source.extent, bucket_rows
        self._buckets, last = Buckets[tuple[FileBatch, Floats]](), -np.inf
        self._rows = self._batch_rows = 0
        for batch in source.batches():
            times = np.append(last, clock.believed(clock.read(batch)[1]))
            times = times[np.maximum.accumulate(np.arange(len(times)) * ~np.isnan(times))]
            self._deal(batch, times[1:], edges)
            last = times[-1]

    def _deal(self, batch: FileBatch, times: Floats, edges: Floats) -> None:
        # The rows at an edge get an odd bucket of their own, as one time may have any number.
        numbers = edges.searchsorted(times) + edges.searchsorted(times, "right")
        self._buckets.deal(numbers, lambda rows: (batch.take(rows), times[rows]))
        self._rows, self._batch_rows = self._rows + len(times), max(self._batch_rows, len(times))

    def batches(self) -> Iterator[FileBatch]:
        rows = covered = 0
        for batch in self._sorted():
            rows += len(batch.offsets)
            batch.extent = self.extent * rows // self._rows - covered
            covered += batch.extent
            yield batch

    def _sorted(self) -> Iterator[FileBatch]:
        for number in self._buckets.numbers():
            if number % 2:
                yield from (batch for batch, _ in self._buckets.parts(number))
                continue
            batches, times = zip(*self._buckets.parts(number), strict=True)
            whole, order = FileBatch.joined(batches), np.concatenate(times).argsort(kind="stable")
            for start in range(0, len(order), self._batch_rows):
                yield whole.take(order[start : start + self._batch_rows])


@contextmanager
def in_row_order(
    source: Source, write: Callable[[Scores], object]
) -> Iterator[Callable[[Scores], object]]:
    """Gives what takes the source's scores. `write` has them all, by row, when the block ends."""
    if not isinstance(source, SortedFile):
        yield write
        return
    buckets, size = Buckets[Scores](), max(1, source.bucket_rows // _SCORE_GROWTH)
    yield lambda scores: buckets.deal(scores.offsets // size, scores.take)
    for number in buckets.numbers():
        scores = Scores.joined(list(buckets.parts(number)))
        write(scores.take(scores.offsets.argsort(kind="stable")))
