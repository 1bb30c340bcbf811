"""What `notify` keeps in Kafka: the incidents, and the state that they came from."""

from collections.abc import Mapping

import msgspec
from msgspec.structs import replace

from sdcor_stream.incidents.finder import IncidentFinder
from sdcor_stream.incidents.incident import Incident
from sdcor_stream.kafka import state_topic
from sdcor_stream.kafka.session import Session
from sdcor_stream.kafka.writing.producing import ProducerBatch
from sdcor_stream.kafka.writing.transactions import Transactions
from sdcor_stream.service.topic.names import Names
from sdcor_stream.stored import format_2_finder
from sdcor_stream.stored.finder_pages import FinderPages
from sdcor_stream.stored.notify_entries import Cursor, Position
from sdcor_stream.stored.versioned import decode_versioned

# Names the topic of scores, as a `notify --live` may write beside this one.
SCORES_HEADER = "sdcor-scores"
_POSITION, _DELIVERED = "position", "delivered/"
# Pages are rewritten often, and a restart reads all that compaction has not reached.
_SETTINGS = state_topic.SETTINGS | {"segment.ms": "600000"}


class Ledger:
    """Stores incidents and state. Making one fences any other `notify`, and reads its state."""

    def __init__(self, session: Session, names: Names, *, is_live: bool, create: bool) -> None:
        self._topics = topics = session.topics
        self.scores, self.incidents = names.scores(is_live=is_live), names.incidents
        self._state = state = state_topic.StateTopic(session, names.notify_state(is_live=is_live))
        topics.ensure(state.name, 1, create=create, settings=_SETTINGS)
        state.check()
        topics.ensure(self.incidents, 1, create=create)
        largest = min(map(topics.largest_message, (state.name, self.incidents)))
        self._transactions = Transactions(session, names.notifier(is_live=is_live), largest)
        self.position, self.finder = Position(), IncidentFinder()
        self.cursors: dict[str, Cursor] = {}
        self._pages, self._outdated = FinderPages(self.finder), list[str]()
        self._restore()
        self.end = self._find_end()
        """The place after the last incident written."""

    def commit(self, told: list[Incident]) -> None:
        """Write incidents with the state that they leave, so that each is written once."""
        self.position.written += len(told)
        keys = [incident.id.encode() for incident in told]
        headers = {place: [(SCORES_HEADER, self.scores.encode())] for place in range(len(told))}
        # One partition keeps all in order.
        batch = ProducerBatch(self.incidents, 0, keys, [*map(msgspec.json.encode, told)], headers)
        entries = self._pages.changes() | dict.fromkeys(self._outdated)
        self._store(entries | {_POSITION: msgspec.json.encode(self.position)}, batch)
        self._outdated.clear()
        if told:
            self.end = self._find_end()

    def commit_cursors(self, cursors: Mapping[str, Cursor]) -> None:
        """Store how far each destination has come. An instance that is fenced learns it here."""
        entries = {_DELIVERED + kind: msgspec.json.encode(at) for kind, at in cursors.items()}
        # An empty transaction would never reach the broker.
        self._store(entries or {_DELIVERED: None})
        self.cursors |= cursors

    def beginning(self) -> Cursor:
        """The place before the oldest incident that the topic holds of those written here."""
        if not self.position.written:
            return self.end
        offset = self._topics.starts(self.incidents, [0])[0]
        # After retention, the count before it is unknown, and none of those is owed.
        return replace(self.end, offset=offset, count=self.end.count if offset else 0)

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

    def _find_end(self) -> Cursor:
        # The last stable offset may not have passed a commit that has just returned.
        offset = self._topics.ends(self.incidents, committed=False)[0]
        identity = self._topics.identity(self.incidents)
        return Cursor(identity=identity, offset=offset, count=self.position.written)
