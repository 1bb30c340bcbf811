"""From a batch of messages to the messages that hold their scores."""

from dataclasses import dataclass

import numpy as np

from sdcor_stream.kafka.headers import Headers
from sdcor_stream.kafka.messages import THRESHOLD_HEADER, MessageBatch
from sdcor_stream.kafka.producing import ProducerBatch
from sdcor_stream.service.passes.scorer import Scored, Scorer


@dataclass(frozen=True)
class Destination:
    """Where a topic's scores go, and what they say of their origin."""

    input: str
    output: str
    output_partitions: int
    epoch: int | None


class MessageScorer(Scorer):
    """What `run` and `live` share."""

    def score_messages(self, batch: MessageBatch, to: Destination) -> tuple[ProducerBatch, Scored]:
        """Each score keeps its record's key, partition and order."""
        keys, times = batch.keys(), batch.timestamps()
        scored = self.score(batch, None if None in times else np.fromiter(times, np.int64))
        scored.tally.skipped += batch.skipped
        if len(scored.places) < len(keys):
            places = scored.places.tolist()
            keys, times = [keys[place] for place in places], [times[place] for place in places]
        values = scored.scores.topic_values(to.input, batch.partition, times, to.epoch)
        partition = batch.partition % to.output_partitions
        return ProducerBatch(to.output, partition, keys, values, self._headers(scored)), scored

    def _headers(self, scored: Scored) -> dict[int, Headers]:
        """A plain score has no `threshold`, and incidents need one for each outlier."""
        if self.detector.context:
            return {}
        header = [(THRESHOLD_HEADER, repr(float(self.detector.threshold)).encode())]
        return dict.fromkeys(scored.scores.reasons, header)
