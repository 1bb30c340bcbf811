"""From a batch of raw records to its scores: the same for a topic, live, and a file."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints
from sdcor_stream.features.categories import CategoryReader
from sdcor_stream.features.decoder import Decoder
from sdcor_stream.features.fleet import AnyDetector, Fleet
from sdcor_stream.formats.fields import Fields
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.formats.source import Batch, Format
from sdcor_stream.formats.unreadable import UnreadableError, refuse_diversion
from sdcor_stream.history.reader import ContextReader, Read
from sdcor_stream.results.excuses import Excuses
from sdcor_stream.results.judging import judge
from sdcor_stream.results.rarity import Rarity
from sdcor_stream.results.scores import Scores
from sdcor_stream.results.tally import MOST_BAD_RECORDS, BadRecord, Tally


@dataclass(frozen=True)
class Scored:
    """A batch's outcome. `places` and the keys of `errors` are places in the batch."""

    scores: Scores
    places: Ints
    errors: dict[int, UnreadableError]
    tally: Tally


class _Seen(NamedTuple):
    """All that a batch's scores follow from."""

    matrix: Floats
    read: Read | None
    rarity: Rarity | None

    def without(self, rows: Ints, features: Bools) -> "_Seen":
        return _Seen(
            np.where(features, np.nan, self.matrix[rows]),
            self.read and self.read.without(rows, features),
            self.rarity and self.rarity.take(rows),
        )


class Scorer:
    """Scores with one model. It stops on a batch that is mostly unreadable."""

    def __init__(self, detector: AnyDetector, format_: Format, options: DataOptions) -> None:
        self.detector, self._options = detector, options
        self._decoder = Decoder(format_, detector.features)
        self._excuses = Excuses.of(options)
        categories = detector.categories
        self._categories = categories and CategoryReader(
            format_, detector.context, list(categories.counts)
        )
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
        seen = _Seen(decoded.matrix, read, self._rarity(batch, places))
        scores = self._excuses.apply(
            self._scores(seen, batch.offsets[places], fields),
            self.detector.features.names,
            lambda rows, aside: self._scores(seen.without(rows, aside), rows, None),
        )
        tally = self._tally(batch, times, scores, places, errors)
        tally.presence = self._presence(seen)
        if tally.context and read and read.readings.is_series:
            tally.context.untimed = int(np.isnan(read.believed_times).sum())
            tally.context.late = int(read.late.sum())
        return Scored(scores, places, errors, tally)

    def refusing(
        self, batch: Batch, times: Ints | None, scored: Scored, rows: Bools, error: UnreadableError
    ) -> Scored:
        """The outcome with some of its scores turned into bad records."""
        errors = scored.errors | dict.fromkeys(scored.places[rows].tolist(), error)
        refuse_diversion(errors.values(), len(batch.offsets), self._options.max_invalid)
        scores, places = scored.scores.take(np.flatnonzero(~rows)), scored.places[~rows]
        tally = self._tally(batch, times, scores, places, errors)
        tally.presence = scored.tally.presence
        return Scored(scores, places, errors, tally)

    def _tally(
        self,
        batch: Batch,
        times: Ints | None,
        scores: Scores,
        places: Ints,
        errors: dict[int, UnreadableError],
    ) -> Tally:
        tally = Tally.of(scores, batch.partition, None if times is None else times[places])
        tally.read = len(batch.offsets)
        tally.skipped = tally.read - tally.scored - len(errors)
        tally.unreadable = Counter(error.fault.value for error in errors.values())
        tally.bad_records = [
            BadRecord(batch.partition, int(batch.offsets[place]), errors[place].reason)
            for place in sorted(errors)[:MOST_BAD_RECORDS]
        ]
        tally.new_fields = sorted(self._decoder.new_fields)
        return tally

    def _scores(self, seen: _Seen, offsets: Ints, fields: list[Fields] | None) -> Scores:
        if isinstance(self.detector, Fleet):
            assert seen.read
            return judge(self.detector, seen.read, offsets, fields, seen.rarity)
        return Scores.of(self.detector, seen.matrix, offsets, fields, seen.rarity)

    def _rarity(self, batch: Batch, places: Ints) -> Rarity | None:
        if not (self._categories and self.detector.categories and len(places)):
            return None
        rarity = Rarity.of(self.detector.categories, self._categories.read(batch))
        return rarity if len(places) == len(batch.offsets) else rarity.take(places)

    def _presence(self, seen: _Seen) -> dict[str, tuple[int, int]]:
        """In context, a feature is expected only of the records whose baseline has it."""
        present = ~np.isnan(seen.matrix)
        expected = np.full(present.shape[1], len(present))
        if isinstance(self.detector, Fleet) and seen.read:
            uses = self.detector.uses(seen.read.groups)
            present, expected = present & uses, uses.sum(axis=0)
        counts = zip(present.sum(axis=0).tolist(), expected.tolist(), strict=True)
        return dict(zip(self.detector.features.names, counts, strict=True))
