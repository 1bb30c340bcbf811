"""What `monitor` keeps in Kafka, and the transactions that write it.

Scores, incidents and the progress are committed together. The series are too large for that: their
pages are stored in turns, each turn with the offsets at which it stands. The finder is stored
whenever it has told something, so what a restart reads again in silence has nothing to tell.

Under --every, each commit has the open windows and all pages that changed, as the wall clock may
have closed a window, and reading again would not. Commits are then as few as the windows.
"""

import time
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import msgspec
import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools
from sdcor_stream.errors import UsageError
from sdcor_stream.features.events.windows import Windows
from sdcor_stream.features.rows import Rows
from sdcor_stream.incidents.finder import IncidentFinder
from sdcor_stream.incidents.incident import Incident
from sdcor_stream.kafka.session import Session
from sdcor_stream.kafka.state_topic import StateTopic
from sdcor_stream.kafka.topics import Offsets
from sdcor_stream.kafka.writing.producing import ProducerBatch
from sdcor_stream.kafka.writing.transactions import Transactions
from sdcor_stream.series.table import SeriesTable
from sdcor_stream.service.alerting.incident_topic import IncidentTopic
from sdcor_stream.service.monitoring.archive import Archive
from sdcor_stream.service.monitoring.takeover import Start
from sdcor_stream.service.topic.names import Names
from sdcor_stream.service.topic.state import Entries
from sdcor_stream.stored import finder_pages
from sdcor_stream.stored.entries import Binding
from sdcor_stream.stored.finder_pages import FinderPages
from sdcor_stream.stored.monitor_entries import (
    CHOICE,
    PREFIX,
    PROGRESS,
    SERIES_PAGES,
    SNAPSHOT,
    TURNS,
    WINDOWS,
    Choice,
    MonitorProgress,
    OpenWindows,
    Snapshot,
)
from sdcor_stream.stored.notify_entries import Cursor
from sdcor_stream.stored.series_file import decode_page, encode_page, rows_by_page
from sdcor_stream.stored.versioned import PAGES, Stored, Versioned, decode_versioned, page_of

_DELIVERED = PREFIX + "delivered/"
# A turn is due after so many messages or seconds, which bounds what a restart reads again.
_TURN_MESSAGES, _TURN_SECONDS = 64_000, 30.0


class MonitorStore:
    """Making one fences any other writer of the output topic, and then reads what that stored."""

    def __init__(self, session: Session, names: Names, state: StateTopic) -> None:
        self._session, self._names, self._state = session, names, state
        written = names.output, names.dead_letters, names.state, names.incidents
        largest = min(map(session.topics.largest_message, written))
        self._transactions = Transactions(session, names.group, largest)
        self._committer = ThreadPoolExecutor(1, "commit")
        self._committing: Future[None] = self._committer.submit(lambda: None)
        self._windows: Windows | None = None
        self._checksums: dict[int, int] = {}
        self._turned_at, self._since_turn = time.monotonic(), 0

    def read(self) -> None:
        """Read the committed state. Old workers of `run` must have been fenced."""
        wanted = "input", PREFIX, finder_pages.PREFIX
        end = self._state.end(committed=False)
        self._entries = dict(self._state.read(0, end, lambda key: key.startswith(wanted)))
        self.binding, self.choice = self._entry("input", Binding), self._entry(CHOICE, Choice)
        self.progress = self._entry(PROGRESS, MonitorProgress) or MonitorProgress(offsets={})
        self.snapshot = self._entry(SNAPSHOT, Snapshot) or Snapshot(turns=[], finder={})
        self.cursors = {
            key.removeprefix(_DELIVERED): cursor
            for key in self._entries
            if key.startswith(_DELIVERED) and (cursor := self._entry(key, Cursor))
        }

    def begin(self, binding: Binding, choice: Choice, start: Start) -> None:
        """Store the first state, in one transaction."""
        self.binding, self.choice, self.cursors = binding, choice, start.cursors
        self.progress = MonitorProgress(
            offsets=start.offsets, written=start.written, is_past=start.is_past
        )
        self.snapshot = Snapshot(turns=[start.learned_to] * TURNS, finder=start.told_to)
        self._entries = dict(start.entries)
        cursors = {_DELIVERED + name: cursor for name, cursor in start.cursors.items()}
        self._store(
            {**start.entries, **cursors, "input": binding, CHOICE: choice, SNAPSHOT: self.snapshot}
        )

    def forget_series(self, choice: Choice, starts: Offsets) -> None:
        """Delete all that was learned, so that it is learned again from these offsets on."""
        pages = dict.fromkeys(
            key for key in self._entries if key.startswith((SERIES_PAGES, WINDOWS))
        )
        self.choice, self.snapshot.turns = choice, [starts] * TURNS
        self.snapshot.finder = dict(self.progress.offsets)
        self._entries |= pages
        self._store({**pages, CHOICE: choice, SNAPSHOT: self.snapshot})

    def restore(
        self, finder: IncidentFinder, table: SeriesTable, archive: Archive, windows: Windows | None
    ) -> None:
        """Fill a new finder, an empty table and archive, and any windows from what was read."""
        assert self.choice
        self._windows = windows
        if windows and (stored := self._entry(WINDOWS, OpenWindows)):
            windows.restore(stored.state)
        scores = self._names.scores(is_live=self.choice.follows_live)
        self.incidents = IncidentTopic(self._names.incidents, scores)
        self.end = self.incidents.end(self._session.topics, self.progress.written)
        self.finder, self._finder_pages, self._table = finder, FinderPages(finder), table
        self._finder_pages.restore(self._entries, self._state.name)
        self.archive = archive
        archive.restore(self._entries, self._state.name)
        for key in [key for key in self._entries if key.startswith(SERIES_PAGES)]:
            if value := self._entries.pop(key):
                rows = table.load(decode_page(value, self._origin(key)))
                if (rows < 0).any():
                    raise UsageError(
                        "The stored series do not fit in this --memory. Give as much as before."
                    )
                self._checksums[int(key.removeprefix(SERIES_PAGES))] = self._checksum(rows.tolist())
        table.is_resting[:], self._entries = False, {}

    def is_learned(self, rows: Rows) -> Bools:
        """Which rows their series' stored page has taken in already."""
        turns = np.array([page_of(name) % TURNS for name in rows.groups.names], np.int64)
        width = max(self.progress.offsets) + 1
        ends = np.array(
            [[offsets.get(p, 0) for p in range(width)] for offsets in self.snapshot.turns]
        )
        return np.asarray(rows.offsets < ends[turns[rows.groups.codes], rows.partitions])

    def commit(
        self,
        told: list[Incident],
        scores: Sequence[ProducerBatch] = (),
        *,
        turn: int | None = None,
        then: Callable[[], object] = lambda: None,
    ) -> None:
        """Start to write these with the progress. It ends while the next batch is scored."""
        self._since_turn += sum(len(batch.values) for batch in scores)
        turn = self._due_turn() if turn is None else turn
        entries: dict[str, Versioned | bytes | None] = {} if turn is None else {**self._pages(turn)}
        if self._windows:
            entries |= {
                key: page for each in range(TURNS) for key, page in self._pages(each).items()
            }
            entries[WINDOWS] = OpenWindows(state=self._windows.state())
        if told or turn is not None or self._windows:
            self._note_finder()
            entries |= {
                **self._finder_pages.changes(),
                **self.archive.changes(),
                CHOICE: self.choice,
                SNAPSHOT: self.snapshot,
            }
        self.progress.written += len(told)
        batches = [*scores, self.incidents.producer_batch(told), self._producer_batch(entries)]
        written = self.progress.written

        def write() -> None:
            self._transactions.commit(batches)
            if told:
                self.end = self.incidents.end(self._session.topics, written)
            then()

        self.wait()
        self._committing = self._committer.submit(write)
        if told:
            self.wait()

    def commit_turns(self, series: Iterable[int] | None = None) -> None:
        """Store the pages of these series now, or by default all pages."""
        names = self._table.names
        turns = (
            range(TURNS)
            if series is None
            else {page_of(names[row] or "") % TURNS for row in series}
        )
        for page in [
            page for page in self._checksums if series is not None and page % TURNS in turns
        ]:
            self._checksums[page] = -1
        for turn in turns:
            self.commit([], turn=turn)
        self.wait()

    def commit_cursors(self, cursors: Mapping[str, Cursor]) -> None:
        """Store how far each destination has come. An instance that is fenced learns it here."""
        if self._windows:
            # The progress is stored with the cursors, and must not get ahead of the windows.
            self.commit([])
        self.wait()
        self._store({_DELIVERED + name: cursor for name, cursor in cursors.items()})
        self.cursors |= cursors

    def is_turn_due(self) -> bool:
        """Whether a commit would store some pages."""
        return self._due_turn() is not None

    def wait(self) -> None:
        """Until the last commit has ended. Raises its error."""
        self._committing.result()

    def close(self) -> None:
        """Let a commit that is under way end."""
        self._committer.shutdown()

    def _due_turn(self) -> int | None:
        # A restart in the first backlog keeps no page waiting, so there the clock alone counts.
        is_due = self._since_turn >= _TURN_MESSAGES and not self.progress.is_past
        is_due |= time.monotonic() - self._turned_at > _TURN_SECONDS
        turn = self.snapshot.next_turn
        return turn if is_due and self.snapshot.turns[turn] != self.progress.offsets else None

    def _pages(self, turn: int) -> dict[str, bytes | None]:
        """The turn's pages that have changed."""
        table, snapshot, entries = self._table, self.snapshot, dict[str, bytes | None]()
        by_page = rows_by_page(table, table.rows())
        for page in range(turn, PAGES, TURNS):
            before, rows = self._checksums.pop(page, None), by_page.get(page)
            if rows:
                self._checksums[page] = self._checksum(rows)
            if self._checksums.get(page) != before:
                entries[f"{SERIES_PAGES}{page}"] = encode_page(table, rows) if rows else None
        snapshot.turns[turn], snapshot.groups = dict(self.progress.offsets), table.counts()
        if turn == snapshot.next_turn:
            snapshot.next_turn, self._turned_at, self._since_turn = (
                (turn + 1) % TURNS,
                time.monotonic(),
                0,
            )
        return entries

    def _note_finder(self) -> None:
        """After a takeover, the finder may have seen more than was scored."""
        told_to, offsets = self.snapshot.finder, self.progress.offsets
        self.snapshot.finder = {p: max(offset, told_to.get(p, 0)) for p, offset in offsets.items()}
        self.snapshot.open_incidents = len(self.finder.pager.open)

    def _checksum(self, rows: list[int]) -> int:
        """Each record moves its series' counts, so these show whether a page has changed."""
        return zlib.crc32(self._table.series[rows].tobytes())

    def _producer_batch(self, entries: Entries) -> ProducerBatch:
        """The progress comes last, which is how `run` knows whose state this is."""
        self.progress.at = time.time()
        encoded = {
            key: msgspec.json.encode(entry) if isinstance(entry, Versioned) else entry
            for key, entry in {**entries, PROGRESS: self.progress}.items()
        }
        return self._state.producer_batch(encoded)

    def _store(self, entries: Entries) -> None:
        self._transactions.commit([self._producer_batch(entries)])

    def _entry(self, key: str, kind: type[Stored]) -> Stored | None:
        value = self._entries.get(key)
        return decode_versioned(value, kind, self._origin(key)) if value else None

    def _origin(self, key: str) -> str:
        return f"The entry {key[:80]!r} of the state topic {self._state.name!r}"
