"""From a batch of raw records to its scores: the same for a topic, live, and a file."""

import logging
from collections import Counter
from dataclasses import dataclass

import numpy as np

from sdcor_stream.core.arrays import Ints
from sdcor_stream.kafka.messages import MessageBatch
from sdcor_stream.kafka.producing import Shipment
from sdcor_stream.observe.summary import listed
from sdcor_stream.records.decoder import Decoder
from sdcor_stream.records.model_file import NamedModel
from sdcor_stream.records.options import DataOptions
from sdcor_stream.records.scores import Scores
from sdcor_stream.records.source import Batch, Format
from sdcor_stream.records.tally import Tally
from sdcor_stream.records.unreadable import UnreadableError, refuse_diversion

log = logging.getLogger(__name__)

_ROWS_TO_MISS_A_FEATURE = 1_000


@dataclass(frozen=True)
class Scored:
    """A batch's outcome. `errors` is keyed by place in the batch."""

    scores: Scores
    errors: dict[int, UnreadableError]
    tally: Tally


@dataclass(frozen=True)
class Destination:
    """Where a topic's scores go, and what they say of their origin."""

    input: str
    output: str
    output_partitions: int
    epoch: int | None


class Scorer:
    """Scores with one model. It stops on a batch that is mostly unreadable."""

    def __init__(self, named: NamedModel, format_: Format, options: DataOptions) -> None:
        self.named, self._options = named, options
        self._decoder = Decoder(format_, named.features)
        self._has_checked_features = False

    def score_rows(self, batch: Batch) -> Scored:
        """Score a file's batch."""
        scores, errors, _ = self._score(batch)
        return self._outcome(batch, scores, errors, scores.offsets)

    def score_messages(self, batch: MessageBatch, to: Destination) -> tuple[Shipment, Scored]:
        """Score a topic's batch. Each score keeps its record's key, partition and order."""
        scores, errors, places = self._score(batch)
        is_whole = len(places) == len(batch.messages)
        keys, times = batch.keys_and_times(None if is_whole else places.tolist())
        values = scores.topic_values(to.input, batch.partition, times, to.epoch)
        known_times = None if None in times else np.fromiter(times, np.int64, len(times))
        scored = self._outcome(batch, scores, errors, known_times)
        scored.tally.skipped += batch.skipped
        return Shipment(to.output, batch.partition % to.output_partitions, keys, values), scored

    def _score(self, batch: Batch) -> tuple[Scores, dict[int, UnreadableError], Ints]:
        decoded, keep = self._decoder.decode(batch.payloads), self._options.keep
        refuse_diversion(decoded.errors.values(), len(batch.offsets), self._options.max_invalid)
        if not self._has_checked_features and len(decoded.matrix) >= _ROWS_TO_MISS_A_FEATURE:
            self._has_checked_features = True
            if len(absent := np.flatnonzero(np.isnan(decoded.matrix).all(axis=0))):
                names = listed([self.named.features.names[column] for column in absent])
                log.warning(
                    "The first records lack %s, and are scored on the other features.", names
                )
        fields = self._decoder.kept(batch.payloads, decoded.places, keep) if keep else None
        scores = Scores.of(self.named, decoded.matrix, batch.offsets[decoded.places], fields)
        return scores, decoded.errors, decoded.places

    def _outcome(
        self, batch: Batch, scores: Scores, errors: dict[int, UnreadableError], times: Ints | None
    ) -> Scored:
        tally = Tally.of(scores, batch.partition, times)
        tally.read = len(batch.offsets)
        tally.skipped = tally.read - tally.scored - len(errors)
        tally.unreadable = Counter(error.fault.value for error in errors.values())
        tally.new_fields = sorted(self._decoder.new_fields)
        return Scored(scores, errors, tally)
