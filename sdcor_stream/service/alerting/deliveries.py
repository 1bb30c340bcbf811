"""Seeing the topic of incidents delivered to every destination, for the step that writes it.

Each courier's cursor is stored after it has delivered. After a crash between the two, some
messages are delivered again.
"""

import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Protocol

from sdcor_stream.heartbeat import Stopped
from sdcor_stream.incidents.finder import IncidentFinder
from sdcor_stream.kafka.session import Session
from sdcor_stream.observe.metrics import Metrics
from sdcor_stream.observe.words import counted
from sdcor_stream.service.alerting.courier import Courier
from sdcor_stream.service.alerting.endpoint import Destination
from sdcor_stream.service.alerting.incident_topic import IncidentTopic
from sdcor_stream.service.supervisor import Work
from sdcor_stream.stored.notify_entries import Cursor

_WAIT_SECONDS = 0.1
# Something is stored this often, which shows an idle instance that it is fenced.
_FENCE_SECONDS = 5.0
_CURSOR_SECONDS, _SNAPSHOT_SECONDS = 0.5, 15.0
# When the work is done, a destination that takes nothing for this long is given up.
_PATIENCE_SECONDS = 30.0
_JOIN_SECONDS = 2.5


class Outbox(Protocol):
    """What delivery needs of the state of the step that writes the incidents."""

    incidents: IncidentTopic
    end: Cursor
    """The place after the last message that was committed."""
    finder: IncidentFinder
    """All that it has told is committed whenever `look_after` is called."""
    cursors: dict[str, Cursor]
    """Those that are stored, by the destination's name."""

    def commit_cursors(self, cursors: Mapping[str, Cursor]) -> None:
        """Store these in a transaction, even if there are none, and add them to `cursors`."""


class Deliveries:
    """A courier for each destination. Within `running`, call `look_after` at every turn."""

    def __init__(
        self,
        session: Session,
        outbox: Outbox,
        destinations: Sequence[Destination],
        first: Cursor,
        metrics: Metrics,
    ) -> None:
        """A destination with no stored cursor starts at `first`."""
        self._outbox, self._metrics = outbox, metrics
        self._couriers = [
            Courier(session, outbox.incidents, to, outbox.cursors.get(to.name, first), metrics)
            for to in destinations
        ]
        self._stored_at = self._snapshot_at = -math.inf

    @property
    def is_ready(self) -> bool:
        """Whether no destination is being waited for."""
        return not any(courier.heartbeat.waiting_for for courier in self._couriers)

    @property
    def delivered(self) -> int:
        """The count of the messages that every destination has taken."""
        return min((c.cursor.count for c in self._couriers), default=self._outbox.end.count)

    def store_cursors(self) -> None:
        """Call this before the first incident is written, or a successor would start later."""
        self._outbox.commit_cursors({c.destination.name: c.cursor for c in self._couriers})
        self._stored_at = time.monotonic()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Run the couriers. Unless the work fails, how far they came is stored at the end."""
        self.look_after()
        for courier in self._couriers:
            courier.thread.start()
        try:
            yield
        except (Stopped, GeneratorExit):
            self._stop()
            raise
        else:
            self._stop()
        finally:
            for courier in self._couriers:
                courier.heartbeat.stopping = True

    def look_after(self) -> None:
        """Show the couriers what is new, store their cursors when due, and raise their errors."""
        outbox, couriers, now = self._outbox, self._couriers, time.monotonic()
        waiting = Counter[str]()
        for courier in couriers:
            courier.thread.check()
            courier.goal = outbox.end
            waiting[courier.destination.kind] += courier.undelivered
        for kind, count in waiting.items():
            self._metrics.undelivered.labels(kind).set(count)
        if couriers and now - self._snapshot_at > _SNAPSHOT_SECONDS:
            # After the goal, so that no snapshot lies beyond it.
            self._snapshot_at, snapshot = now, (outbox.end, outbox.finder.open_incidents())
            for courier in couriers:
                courier.snapshot = snapshot
        has_moved = any(c.cursor != outbox.cursors.get(c.destination.name) for c in couriers)
        if now - self._stored_at > (_CURSOR_SECONDS if has_moved else _FENCE_SECONDS):
            self.store_cursors()

    def finish(self) -> Work[list[str]]:
        """Wait until each courier is done or stuck. Returns what went wrong, in sentences."""
        began = time.monotonic()

        def is_done(courier: Courier) -> bool:
            return courier.is_idle and courier.cursor == self._outbox.end

        def is_stuck(courier: Courier) -> bool:
            return time.monotonic() - max(courier.moved_at, began) > _PATIENCE_SECONDS

        while not all(is_done(courier) or is_stuck(courier) for courier in self._couriers):
            self.look_after()
            yield _WAIT_SECONDS
        problems = []
        for courier in self._couriers:
            title = courier.destination.title
            if not is_done(courier):
                what = counted(courier.undelivered, "message") if courier.undelivered else None
                problems.append(
                    f"Gave up on {title} with {what or 'a reminder'} undelivered: "
                    f"{courier.trouble}. The next start goes on from there."
                )
            if courier.dropped:
                problems.append(f"{counted(courier.dropped, 'message')} will never reach {title}.")
        return problems

    def _stop(self) -> None:
        """One that waits for an answer is left behind, and its request is made again later."""
        deadline = time.monotonic() + _JOIN_SECONDS
        for courier in self._couriers:
            courier.heartbeat.stopping = True
        for courier in self._couriers:
            courier.thread.join(max(deadline - time.monotonic(), 0))
        with suppress(Stopped):
            self.store_cursors()
