"""Reading what is left of a range of our own output, to which anyone may have written."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from confluent_kafka import Message

from sdcor_stream.errors import WorkError
from sdcor_stream.kafka.reading.headers import header_of
from sdcor_stream.kafka.reading.reader import OffsetGoneError
from sdcor_stream.kafka.session import Session

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Messages:
    """Consecutive messages of one partition."""

    _messages: list[Message]

    def offsets(self) -> list[Any]:
        return list(map(Message.offset, self._messages))

    def values(self) -> list[Any]:
        return list(map(Message.value, self._messages))

    def header(self, place: int, name: str) -> Any:
        """One message's header, or None."""
        return header_of(self._messages[place], name)


def read_surviving(
    session: Session,
    topic: str,
    partition: int,
    start: int,
    end: int,
    on_loss: Callable[[int], object] = lambda _: None,
) -> Iterator[Messages]:
    """The messages from `start` up to `end`. What retention has deleted is logged and skipped.

    `on_loss` is given the number of offsets that were.
    """
    cut_back = WorkError(f"{topic!r} was recreated or cut back while it was read. Start again.")

    def check_end() -> None:
        if session.topics.ends(topic, committed=False).get(partition, 0) < end:
            raise cut_back

    while start < end:
        try:
            yield from map(Messages, session.reader.read(topic, partition, (start, end), check_end))
        except OffsetGoneError as gone:
            start = session.topics.starts(topic, [partition])[partition]
            if start <= gone.offset:
                raise cut_back from None
            log.warning(
                "Offsets %d to %d of %r, partition %d, were deleted before they were read.",
                *(gone.offset, min(start, end) - 1, topic, partition),
            )
            on_loss(min(start, end) - gone.offset)
        else:
            return
