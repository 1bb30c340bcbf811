"""What a reader of scores tells the finder of time: who is behind, and how long nothing came."""

import time
from collections.abc import Mapping

from sdcor_stream.kafka.topics import Offsets, Topics
from sdcor_stream.stored.notify_entries import Watermark

# A turn that took longer was held up, and saw nothing of the topic meanwhile.
_LONGEST_TURN_SECONDS = 5.0
# A partition's last offset may be a transaction's marker, which gets no score.
_UNSCORED_OFFSETS = 1


class Lag:
    """Compares the input's ends with the scores, so that a scorer that lags silences nobody."""

    def __init__(self, topics: Topics, input_topic: str, marks: Mapping[int, Watermark]) -> None:
        self._topics, self._input, self._marks = topics, input_topic, marks
        self._first_ends: Offsets = topics.ends(input_topic)

    def behind(self) -> list[int]:
        """The input's partitions that hold records whose scores have not been read."""
        # Of a partition with no score yet, only what has come since the start is awaited.
        read_to = self._first_ends | {p: mark.offset + 1 for p, mark in self._marks.items()}
        ends = self._topics.ends(self._input)
        return [p for p, end in ends.items() if end > read_to.get(p, 0) + _UNSCORED_OFFSETS]


class Idleness:
    """Counts the seconds for which we have looked for scores, and found none."""

    def __init__(self) -> None:
        self._seconds, self._looked_at = 0.0, time.monotonic()

    def reset(self) -> None:
        """Scores have come."""
        self._seconds, self._looked_at = 0.0, time.monotonic()

    def note(self) -> float:
        """None have come. Returns the seconds so far."""
        before, self._looked_at = self._looked_at, time.monotonic()
        self._seconds += min(self._looked_at - before, _LONGEST_TURN_SECONDS)
        return self._seconds
