"""The topic of incidents: what is written to it, and how a courier reads it back."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import msgspec
from msgspec.structs import replace

from sdcor_stream.incidents.incident import Incident
from sdcor_stream.kafka.reading.surviving import read_surviving
from sdcor_stream.kafka.session import Session
from sdcor_stream.kafka.topics import Topics
from sdcor_stream.kafka.writing.producing import ProducerBatch
from sdcor_stream.stored.notify_entries import Cursor

_SCORES_HEADER = "sdcor-scores"


@dataclass(frozen=True)
class IncidentTopic:
    """The incidents of one topic of scores. A header names that, as `live` has its own."""

    name: str
    scores: str

    def producer_batch(self, told: list[Incident]) -> ProducerBatch:
        """The messages. One partition keeps them all in order."""
        keys = [incident.id.encode() for incident in told]
        headers = {place: [(_SCORES_HEADER, self.scores.encode())] for place in range(len(told))}
        return ProducerBatch(self.name, 0, keys, [*map(msgspec.json.encode, told)], headers)

    def end(self, topics: Topics, written: int) -> Cursor:
        """The place after the last message, of which so many have ever been committed."""
        # The last stable offset may not have passed a commit that has just returned.
        offset = topics.ends(self.name, committed=False)[0]
        return Cursor(identity=topics.identity(self.name), offset=offset, count=written)

    def beginning(self, topics: Topics, end: Cursor) -> Cursor:
        """The place before the oldest of those messages that the topic holds."""
        if not end.count:
            return end
        offset = topics.starts(self.name, [0])[0]
        # After retention, the count before it is unknown, and none of those is owed.
        return replace(end, offset=offset, count=end.count if offset else 0)

    def read(self, session: Session, start: int, end: int) -> Iterator[tuple[int, Incident]]:
        """What is left of the messages between these offsets, each with its own."""
        for messages in read_surviving(session, self.name, 0, start, end):
            pairs = zip(messages.offsets(), messages.values(), strict=True)
            for place, (offset, value) in enumerate(pairs):
                if messages.header(place, _SCORES_HEADER) == self.scores.encode():
                    with suppress(msgspec.DecodeError, UnicodeError, RecursionError):
                        if (incident := msgspec.json.decode(value or b"", type=Incident)).pages:
                            yield offset, incident
