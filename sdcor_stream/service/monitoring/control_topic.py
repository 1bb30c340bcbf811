"""The topic of controls, which `accept` and `mute` write and `monitor` follows."""

import logging
from collections.abc import Mapping

import msgspec

from sdcor_stream.errors import UsageError
from sdcor_stream.incidents.controls import Control
from sdcor_stream.kafka import state_topic
from sdcor_stream.kafka.session import Session
from sdcor_stream.kafka.state_topic import StateTopic
from sdcor_stream.kafka.writing.producing import Publisher
from sdcor_stream.service.topic.names import Names
from sdcor_stream.stored.control_file import decode_control

log = logging.getLogger(__name__)


class ControlTopic:
    """A compacted topic with each control under its id."""

    def __init__(self, session: Session, names: Names) -> None:
        self._session, self._names = session, names
        self._topic, self._read_to = StateTopic(session, names.controls), 0
        self.controls: dict[str, Control] = {}

    def ensure(self, *, create: bool) -> None:
        """Create the topic if it is missing and `create` allows it."""
        self._session.topics.ensure(
            self._topic.name, 1, create=create, settings=state_topic.SETTINGS
        )
        self._topic.check()

    def refresh(self) -> dict[str, Control]:
        """The controls as they are now. What is no control is passed over, with a warning."""
        end = self._topic.end(committed=True)
        for key, value in (
            self._topic.read(self._read_to, end, lambda _: True) if end > self._read_to else ()
        ):
            self.controls.pop(key, None)
            try:
                if value:
                    self.controls[key] = decode_control(
                        value, f"The entry {key[:80]!r} of {self._topic.name!r}"
                    )
            except UsageError as error:
                log.warning("%s It is passed over.", error)
        self._read_to = end
        return self.controls

    def write(self, controls: Mapping[str, Control | None]) -> None:
        """Store controls, or remove those that are None."""
        encoded = {
            key: msgspec.json.encode(each) if each else None for key, each in controls.items()
        }
        publisher = Publisher(
            self._session.clients, self._session.topics.largest_message(self._topic.name)
        )
        publisher.send([self._topic.producer_batch(encoded)])
        publisher.flush()
