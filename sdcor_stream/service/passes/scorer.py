"""From a batch of raw records to its scores: the same for a topic, live, and a file."""

import logging
from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints
from sdcor_stream.features.decoder import Decoder
from sdcor_stream.features.fleet import AnyDetector, Fleet
from sdcor_stream.formats.fields import Fields
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.formats.source import Batch, Format
from sdcor_stream.formats.unreadable import UnreadableError, refuse_diversion
from sdcor_stream.history.reader import ContextReader, Read
from sdcor_stream.observe.words import listed
from sdcor_stream.results.excuses import Excuses
from sdcor_stream.results.judging import judge
from sdcor_stream.results.scores import Scores
from sdcor_stream.results.tally import MOST_BAD_RECORDS, BadRecord, Tally

log = logging.getLogger(__name__)

_ROWS_TO_MISS_A_FEATURE = 1_000


@dataclass(frozen=True)
class Scored:
    """A batch's outcome. `places` and the keys of `errors` are places in the batch."""

    scores: Scores
    places: Ints
    errors: dict[int, UnreadableError]
    tally: Tally


class Scorer:
    """Scores with one model. It stops on a batch that is mostly unreadable."""

    def __init__(self, detector: AnyDetector, format_: Format, options: DataOptions) -> None:
        self.detector, self._options = detector, options
        self._decoder = Decoder(format_, detector.features)
        self._excuses = Excuses.of(options)
        self._has_checked_features = False
        self.series: ContextReader | None = None
        """In context, what follows each partition's series."""
        if isinstance(detector, Fleet):
            names = tuple(detector.features.names)
            self.series = ContextReader(format_, detector.context, names, detector.baselines)

    def rehearse(self, batch: Batch) -> None:
        """Move the series past records that are already scored."""
        if self.series:
            self.series.read(batch, self._decoder.decode(batch.payloads))

    def score(self, batch: Batch, times: Ints | None) -> Scored:
        """`times` places each of the batch's records on the timeline."""
        decoded, keep = self._decoder.decode(batch.payloads), self._options.keep
        places, errors = decoded.places, decoded.errors
        refuse_diversion(errors.values(), len(batch.offsets), self._options.max_invalid)
        fields = self._decoder.kept(batch.payloads, places, keep) if keep else None
        read = self.series.read(batch, decoded) if self.series else None
        if not read:
            self._check_features(decoded.matrix)
        scores = self._excuses.apply(
            self._scores(decoded.matrix, read, batch.offsets[places], fields),
            self.detector.features.names,
            partial(self._rescore, decoded.matrix, read),
        )
        tally = Tally.of(scores, batch.partition, None if times is None else times[places])
        tally.read = len(batch.offsets)
        tally.skipped = tally.read - tally.scored - len(errors)
        tally.unreadable = Counter(error.fault.value for error in errors.values())
        tally.bad_records = [
            BadRecord(batch.partition, int(batch.offsets[place]), errors[place].reason)
            for place in sorted(errors)[:MOST_BAD_RECORDS]
        ]
        tally.new_fields = sorted(self._decoder.new_fields)
        if tally.context and read and read.readings.is_series:
            tally.context.untimed = int(np.isnan(read.believed_times).sum())
            tally.context.late = int(read.late.sum())
        return Scored(scores, places, errors, tally)

    def _scores(
        self, matrix: Floats, read: Read | None, offsets: Ints, fields: list[Fields] | None
    ) -> Scores:
        if isinstance(self.detector, Fleet):
            assert read
            return judge(self.detector, read, offsets, fields)
        return Scores.of(self.detector, matrix, offsets, fields)

    def _rescore(self, matrix: Floats, read: Read | None, rows: Ints, aside: Bools) -> Scores:
        without = np.where(aside, np.nan, matrix[rows])
        return self._scores(without, read and read.without(rows, aside), rows, None)

    def _check_features(self, matrix: Floats) -> None:
        if not self._has_checked_features and len(matrix) >= _ROWS_TO_MISS_A_FEATURE:
            self._has_checked_features = True
            if len(absent := np.flatnonzero(np.isnan(matrix).all(axis=0))):
                names = listed([self.detector.features.names[column] for column in absent])
                log.warning(
                    "The first records lack %s, and are scored on the other features.", names
                )
