"""`notify`: make incidents from scores, and see them delivered.

1. A round's incidents, the finder's changes and the position go in one transaction. After a crash
   before it, the round is read again.
2. Each courier delivers from the incidents topic, and its cursor is stored afterwards. After a
   crash between the two, some are delivered again.
"""

import logging
import math
import time
from contextlib import suppress
from dataclasses import dataclass

from sdcor_stream.errors import WorkError
from sdcor_stream.heartbeat import Stopped
from sdcor_stream.incidents.incident import Incident
from sdcor_stream.kafka.session import Session
from sdcor_stream.observe.observer import Observer
from sdcor_stream.observe.words import counted
from sdcor_stream.service.alerting.courier import Courier
from sdcor_stream.service.alerting.endpoint import Destination
from sdcor_stream.service.alerting.follower import Follower, no_scores
from sdcor_stream.service.alerting.ledger import Ledger
from sdcor_stream.service.supervisor import Step, Work
from sdcor_stream.service.topic.names import Names

log = logging.getLogger(__name__)

_WAIT_SECONDS = 0.1
# With no incident to write, the state is stored this often. A restart reads the rest again.
_CHECKPOINT_SECONDS = 30.0
# Something is stored this often, which shows an idle instance that it is fenced.
_FENCE_SECONDS = 5.0
_CURSOR_SECONDS, _SNAPSHOT_SECONDS = 0.5, 15.0
# Under --once, a destination that takes nothing for this long is given up.
_PATIENCE_SECONDS = 30.0
_JOIN_SECONDS = 2.5


@dataclass(frozen=True, kw_only=True)
class NotifyOptions:
    """The flags of `notify`."""

    is_live: bool
    once: bool
    starts_at_latest: bool
    creates_topics: bool


class Notifier(Step):
    """Waits for the topic of scores, and then takes over from any other instance."""

    def __init__(
        self,
        session: Session,
        names: Names,
        options: NotifyOptions,
        destinations: list[Destination],
        observer: Observer,
    ) -> None:
        self._session, self._names, self._options = session, names, options
        self._destinations, self._observer = destinations, observer
        self._stored_offsets: dict[int, int] = {}
        self._committed_at = self._cursors_at = self._snapshot_at = -math.inf

    def _take_over(self, *, has_waited: bool) -> None:
        session, names, options, observer = (
            self._session,
            self._names,
            self._options,
            self._observer,
        )
        is_live = options.is_live
        self._ledger = ledger = Ledger(
            session, names, is_live=is_live, create=options.creates_topics
        )
        position = ledger.position
        first = ledger.end if options.starts_at_latest else ledger.beginning()
        if options.starts_at_latest and not has_waited and not position.offsets:
            position.identity = session.topics.identity(ledger.scores)
            position.offsets = session.topics.ends(ledger.scores)
            log.info("Starting at the end of the scores: earlier incidents are not sent.")
        elif not position.offsets:
            position.offsets = session.topics.starts(ledger.scores, [0])
        else:
            log.info("Going on from the last stop. --start applies only the first time.")
        self._follower = Follower(
            session, names, observer, position, ledger.finder, is_live=is_live
        )
        self._couriers = [
            Courier(session, ledger, to, ledger.cursors.get(to.kind, first), observer.metrics)
            for to in self._destinations
        ]

    def work(self) -> Work[None]:
        """Work until stopped, or under --once, until what the scores hold now is delivered."""
        has_waited = yield from _wait_for_scores(self._session, self._names, self._options)
        self._take_over(has_waited=has_waited)
        ledger, follower, once = self._ledger, self._follower, self._options.once
        # The starting places come first, or a successor would start later and leave a gap.
        self._store_cursors()
        self._commit([])
        ledger.check_readable()
        self._observer.metrics.open_now.set(len(ledger.finder.open_incidents()))
        self._observer.begin("waiting")
        self._look_after_couriers()
        for courier in self._couriers:
            courier.thread.start()
        log.info("Writing the incidents of %r to %r.", ledger.scores, ledger.incidents)
        before = ledger.position.written
        try:
            for told in follower.catch_up() if once else follower.follow():
                if told or self._is_checkpoint_due():
                    self._commit(told)
                self._look_after_couriers()
                yield follower.pause
            self._commit([])
            problems = yield from self._wait_for_couriers()
        except (Stopped, GeneratorExit):
            self._stop_couriers()
            raise
        finally:
            for courier in self._couriers:
                courier.heartbeat.stopping = True
        self._stop_couriers()
        log.info("Wrote %s.", counted(ledger.position.written - before, "message"))
        if problems:
            raise WorkError(" ".join(problems))

    def _is_checkpoint_due(self) -> bool:
        has_moved = self._ledger.position.offsets != self._stored_offsets
        return has_moved and time.monotonic() - self._committed_at > _CHECKPOINT_SECONDS

    def _commit(self, told: list[Incident]) -> None:
        metrics, ledger = self._observer.metrics, self._ledger
        with metrics.commit_time.time():
            ledger.commit(told)
        self._committed_at, self._stored_offsets = time.monotonic(), dict(ledger.position.offsets)
        opened = sum(incident.status == "open" for incident in told)
        metrics.opened.inc(opened)
        metrics.open_now.inc(opened - (len(told) - opened))

    def _look_after_couriers(self) -> None:
        ledger, couriers, now = self._ledger, self._couriers, time.monotonic()
        for courier in couriers:
            courier.thread.check()
            courier.goal, kind = ledger.end, courier.destination.kind
            self._observer.metrics.undelivered.labels(kind).set(courier.undelivered)
        if couriers and now - self._snapshot_at > _SNAPSHOT_SECONDS:
            # After the goal, so that no snapshot lies beyond it.
            self._snapshot_at, snapshot = now, (ledger.end, ledger.finder.open_incidents())
            for courier in couriers:
                courier.snapshot = snapshot
        self.is_ready = not any(c.heartbeat.waiting_for for c in couriers)
        has_moved = any(c.cursor != ledger.cursors[c.destination.kind] for c in couriers)
        if now - self._cursors_at > (_CURSOR_SECONDS if has_moved else _FENCE_SECONDS):
            self._store_cursors()

    def _store_cursors(self) -> None:
        self._ledger.commit_cursors({c.destination.kind: c.cursor for c in self._couriers})
        self._cursors_at = time.monotonic()

    def _wait_for_couriers(self) -> Work[list[str]]:
        """Until each is done or stuck. Returns what went wrong."""
        began = time.monotonic()

        def is_done(courier: Courier) -> bool:
            return courier.is_idle and courier.cursor == self._ledger.end

        def is_stuck(courier: Courier) -> bool:
            return time.monotonic() - max(courier.moved_at, began) > _PATIENCE_SECONDS

        while not all(is_done(courier) or is_stuck(courier) for courier in self._couriers):
            self._look_after_couriers()
            yield _WAIT_SECONDS
        problems = []
        for courier in self._couriers:
            title = courier.destination.title
            if not is_done(courier):
                what = counted(courier.undelivered, "message") if courier.undelivered else None
                problems.append(
                    f"Gave up on {title} with {what or 'a reminder'} undelivered: "
                    f"{courier.trouble}. The next 'sdcor-stream notify' goes on from there."
                )
            if courier.dropped:
                problems.append(f"{counted(courier.dropped, 'message')} will never reach {title}.")
        return problems

    def _stop_couriers(self) -> None:
        """One that waits for an answer is left behind, and its request is made again later."""
        deadline = time.monotonic() + _JOIN_SECONDS
        for courier in self._couriers:
            courier.heartbeat.stopping = True
        for courier in self._couriers:
            courier.thread.join(max(deadline - time.monotonic(), 0))
        with suppress(Stopped):
            self._store_cursors()


def _wait_for_scores(session: Session, names: Names, options: NotifyOptions) -> Work[bool]:
    """Whether the topic was missing at first, so that all in it is new."""
    has_waited = False
    while not session.topics.exists(names.scores(is_live=options.is_live)):
        missing = no_scores(names, is_live=options.is_live)
        if options.once:
            raise missing
        if not has_waited:
            log.warning("%s Waiting for it.", missing)
        has_waited = True
        yield 5 * _WAIT_SECONDS
    return has_waited
