"""From a batch of messages to the messages that hold their scores."""

from dataclasses import dataclass, replace

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Ints
from sdcor_stream.features.rows import Rows
from sdcor_stream.formats.source import Batch
from sdcor_stream.formats.unreadable import Fault, UnreadableError
from sdcor_stream.kafka.reading.headers import Headers
from sdcor_stream.kafka.reading.messages import THRESHOLD_HEADER, MessageBatch
from sdcor_stream.kafka.topics import Topics
from sdcor_stream.kafka.writing.producing import FRAMING_BYTES, ProducerBatch
from sdcor_stream.service.passes.scorer import Scored, Scorer


@dataclass(frozen=True)
class ScoreTopic:
    """Where a topic's scores go, and what they say of their origin."""

    input: str
    output: str
    output_partitions: int
    largest_message: int
    epoch: int | None

    @classmethod
    def of(cls, topics: Topics, input_: str, output: str, epoch: int | None) -> "ScoreTopic":
        """Look up the output topic."""
        return cls(
            input_, output, len(topics.partitions(output)), topics.largest_message(output), epoch
        )


class MessageScorer(Scorer):
    """Scores messages into messages, for `run` and `live`."""

    def score_messages(
        self, batch: Batch, to: ScoreTopic, rows: Rows | None = None
    ) -> tuple[ProducerBatch, Scored]:
        """Score a batch. Each score keeps its record's key, partition and order."""
        scored = self.score(batch, rows)
        outgoing = self._messages(batch, scored, to)
        if (too_large := _too_large(outgoing, to.largest_message)) is not None:
            refused = np.zeros(len(scored.origins), bool)
            refused[self._written(scored)] = too_large
            error = UnreadableError(
                Fault.LIMIT, f"its score and key pass the max.message.bytes of {to.output!r}"
            )
            scored = self.refusing(batch, scored, refused, error)
            outgoing = self._messages(batch, scored, to)
        scored.tally.skipped += batch.skipped if isinstance(batch, MessageBatch) else 0
        return outgoing, scored

    def score_joined(
        self, batch: Batch, to: ScoreTopic, given: Rows | None = None
    ) -> tuple[list[ProducerBatch], Scored]:
        """Score a batch that was joined from several partitions."""
        whole, scored = self.score_messages(batch, to, given)
        partitions = scored.scores.partitions[self._written(scored)]
        targets, outgoing = partitions % to.output_partitions, []
        for target in np.unique(targets).tolist():
            rows = np.flatnonzero(targets == target)
            keys, values = (
                list(map(each.__getitem__, rows.tolist())) for each in (whole.keys, whole.values)
            )
            headers = {
                int(np.searchsorted(rows, at)): h
                for at, h in whole.headers.items()
                if targets[at] == target
            }
            outgoing.append(ProducerBatch(to.output, target, keys, values, headers))
        return outgoing, scored

    def _written(self, scored: Scored) -> Ints:
        """The indexes of the scores that go to the topic."""
        outliers = scored.scores.outliers
        return np.flatnonzero(outliers) if self._options.only_outliers else np.arange(len(outliers))

    def _messages(self, batch: Batch, scored: Scored, to: ScoreTopic) -> ProducerBatch:
        if len(rows := self._written(scored)) < len(scored.origins):
            scored = replace(scored, scores=scored.scores.take(rows), origins=scored.origins[rows])
        keys, times = batch.keys(), batch.timestamps()
        if not np.array_equal(scored.origins, batch.origins):
            places = scored.origins.tolist()
            keys, times = [keys[place] for place in places], [times[place] for place in places]
        values = scored.scores.topic_values(to.input, times, to.epoch)
        partition = batch.partition % to.output_partitions
        return ProducerBatch(to.output, partition, keys, values, self._headers(scored))

    def _headers(self, scored: Scored) -> dict[int, Headers]:
        """A header with the threshold for each plain outlier, as incidents need one."""
        if self.detector.context:
            return {}
        header = [(THRESHOLD_HEADER, repr(float(self.detector.threshold)).encode())]
        return dict.fromkeys(scored.scores.reasons, header)


def _too_large(outgoing: ProducerBatch, largest: int) -> Bools | None:
    """Which messages the topic would refuse, if any."""
    room, parts = largest - FRAMING_BYTES, (outgoing.keys, outgoing.values)
    if sum(max(map(len, filter(None, part)), default=0) for part in parts) <= room:
        return None
    sizes = np.array(
        [len(key or b"") + len(value or b"") for key, value in zip(*parts, strict=True)]
    )
    return sizes > room if sizes.max() > room else None
