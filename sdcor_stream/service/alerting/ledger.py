"""What `notify` keeps in Kafka: the incidents, and the state that they came from."""

from collections.abc import Mapping

import msgspec
from msgspec.structs import replace

from sdcor_stream.incidents.finder import IncidentFinder
from sdcor_stream.incidents.incident import Incident
from sdcor_stream.incidents.pager import Policy
from sdcor_stream.kafka import state_topic
from sdcor_stream.kafka.session import Session
from sdcor_stream.kafka.writing.producing import ProducerBatch
from sdcor_stream.kafka.writing.transactions import Transactions
from sdcor_stream.service.alerting.incident_topic import IncidentTopic
from sdcor_stream.service.topic.names import Names
from sdcor_stream.stored import format_2_finder
from sdcor_stream.stored.finder_pages import FinderPages
from sdcor_stream.stored.notify_entries import Cursor, Position
from sdcor_stream.stored.versioned import decode_versioned

_POSITION, _DELIVERED = "position", "delivered/"
# Pages are rewritten often, and a restart reads all that compaction has not reached.
_SETTINGS = state_topic.SETTINGS | {"segment.ms": "600000"}


class Ledger:
    """Stores incidents and state. Making one fences any other `notify`, and reads its state."""

    def __init__(
        self, session: Session, names: Names, policy: Policy, *, is_live: bool, create: bool
    ) -> None:
        self._topics = topics = session.topics
        self.incidents = IncidentTopic(names.incidents, names.scores(is_live=is_live))
        self._state = state = state_topic.StateTopic(session, names.notify_state(is_live=is_live))
        topics.ensure(state.name, 1, create=create, settings=_SETTINGS)
        state.check()
        topics.ensure(names.incidents, 1, create=create)
        largest = min(map(topics.largest_message, (state.name, names.incidents)))
        self._transactions = Transactions(session, names.notifier(is_live=is_live), largest)
        self.position, self.finder = Position(), IncidentFinder(policy)
        self.cursors: dict[str, Cursor] = {}
        self._pages, self._outdated = FinderPages(self.finder), list[str]()
        self._restore()
        self.end = self.incidents.end(self._topics, self.position.written)
        """The place after the last incident written."""

    def commit(self, told: list[Incident]) -> None:
        """Write incidents with the state that they leave, so that each is written once."""
        self.position.written += len(told)
        batch = self.incidents.producer_batch(told)
        entries = self._pages.changes() | dict.fromkeys(self._outdated)
        self._store(entries | {_POSITION: msgspec.json.encode(self.position)}, batch)
        self._outdated.clear()
        if told:
            self.end = self.incidents.end(self._topics, self.position.written)

    def commit_cursors(self, cursors: Mapping[str, Cursor]) -> None:
        """Store how far each destination has come. An instance that is fenced learns it here."""
        entries = {_DELIVERED + name: msgspec.json.encode(at) for name, at in cursors.items()}
        # An empty transaction would never reach the broker.
        self._store(entries or {_DELIVERED: None})
        self.cursors |= cursors

    def check_readable(self) -> None:
        """Show a missing ACL now, and not at some later restart."""
        end = self._state.end(committed=False)
        list(self._state.read(max(end - 1, 0), end, lambda _: False))

    def _restore(self) -> None:
        latest = dict(self._state.read(0, self._state.end(committed=False), lambda _: True))
        self._pages.restore(latest, self._state.name)
        for key, value in latest.items():
            origin = f"The entry {key[:80]!r} of the topic {self._state.name!r}"
            if value and key == _POSITION:
                stored = decode_versioned(value, Position, origin)
                self.position = replace(stored, format=Position().format)
            elif value and key.startswith(_DELIVERED):
                self.cursors[key.removeprefix(_DELIVERED)] = decode_versioned(value, Cursor, origin)
            elif value and key.startswith(format_2_finder.PREFIX):
                format_2_finder.restore_page(self.finder, value, origin)
                self._outdated.append(key)

    def _store(self, entries: Mapping[str, bytes | None], *more: ProducerBatch) -> None:
        self._transactions.commit([*more, self._state.producer_batch(entries)])
