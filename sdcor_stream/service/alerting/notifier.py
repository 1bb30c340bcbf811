"""`notify`: make incidents from scores, and see them delivered.

A round's incidents, the finder's changes and the position go in one transaction. After a crash
before it, the round is read again.
"""

import logging
import math
import time
from dataclasses import dataclass

from sdcor_stream.errors import UsageError, WorkError
from sdcor_stream.incidents.incident import Incident
from sdcor_stream.incidents.pager import Policy
from sdcor_stream.kafka.session import Session
from sdcor_stream.observe.observer import Observer
from sdcor_stream.observe.words import counted
from sdcor_stream.service.alerting.deliveries import Deliveries
from sdcor_stream.service.alerting.endpoint import Destination
from sdcor_stream.service.alerting.follower import Follower, no_scores
from sdcor_stream.service.alerting.ledger import Ledger
from sdcor_stream.service.supervisor import Step, Work
from sdcor_stream.service.topic.names import Names
from sdcor_stream.service.topic.state import State

log = logging.getLogger(__name__)

_WAIT_SECONDS = 0.5
# With no incident to write, the state is stored this often. A restart reads the rest again.
_CHECKPOINT_SECONDS = 30.0


@dataclass(frozen=True, kw_only=True)
class NotifyOptions:
    """The flags of `notify`."""

    policy: Policy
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
        self._committed_at = -math.inf

    def work(self) -> Work[None]:
        """Work until stopped, or under --once, until what the scores hold now is delivered."""
        session, options, observer = self._session, self._options, self._observer
        has_waited = yield from _wait_for_scores(session, self._names, options)
        _refuse_monitors(session, self._names)
        ledger, deliveries = self._take_over(has_waited=has_waited)
        follower = Follower(
            session, self._names, observer, ledger.position, ledger.finder, is_live=options.is_live
        )
        deliveries.store_cursors()
        self._commit(ledger, [])
        ledger.check_readable()
        observer.metrics.open_now.set(len(ledger.finder.open_incidents()))
        observer.begin("waiting")
        before = ledger.position.written
        with deliveries.running():
            self.is_ready, topic = True, ledger.incidents
            log.info("Writing the incidents of %r to %r.", topic.scores, topic.name)
            for told in follower.catch_up() if options.once else follower.follow():
                if told or self._is_checkpoint_due(ledger):
                    self._commit(ledger, told)
                deliveries.look_after()
                self.is_ready = deliveries.is_ready
                yield follower.pause
            self._commit(ledger, [])
            problems = yield from deliveries.finish()
        log.info("Wrote %s.", counted(ledger.position.written - before, "message"))
        if follower.lost:
            problems.append(
                f"Up to {counted(follower.lost, 'score')} had been deleted unread, so nobody is "
                f"told of what they held. Run this more often, or let {topic.scores!r} keep more."
            )
        if problems:
            raise WorkError(" ".join(problems))

    def _take_over(self, *, has_waited: bool) -> tuple[Ledger, Deliveries]:
        """Read the state. The first time, choose where to start."""
        session, options, topics = self._session, self._options, self._session.topics
        ledger = Ledger(
            session,
            self._names,
            options.policy,
            is_live=options.is_live,
            create=options.creates_topics,
        )
        position, scores = ledger.position, ledger.incidents.scores
        if options.starts_at_latest and not has_waited and not position.offsets:
            position.identity, position.offsets = topics.identity(scores), topics.ends(scores)
            log.info("Starting at the end of the scores: earlier incidents are not sent.")
        elif not position.offsets:
            position.offsets = topics.starts(scores, [0])
        else:
            log.info("Going on from the last stop. --start applies only the first time.")
        end, metrics = ledger.end, self._observer.metrics
        first = end if options.starts_at_latest else ledger.incidents.beginning(topics, end)
        return ledger, Deliveries(session, ledger, self._destinations, first, metrics)

    def _is_checkpoint_due(self, ledger: Ledger) -> bool:
        has_moved = ledger.position.offsets != self._stored_offsets
        return has_moved and time.monotonic() - self._committed_at > _CHECKPOINT_SECONDS

    def _commit(self, ledger: Ledger, told: list[Incident]) -> None:
        metrics = self._observer.metrics
        with metrics.commit_time.time():
            ledger.commit(told)
        self._committed_at, self._stored_offsets = time.monotonic(), dict(ledger.position.offsets)
        metrics.count_incidents(told)


def _refuse_monitors(session: Session, names: Names) -> None:
    """Both would page. Without the right to read the state, this cannot be seen."""
    try:
        is_monitors = session.topics.exists(names.state) and State(session, names).is_monitors()
    except UsageError:
        return
    if is_monitors:
        raise UsageError(
            f"'sdcor-stream monitor' writes {names.output!r} and pages for it, so this would page "
            "twice. Give the destination to `monitor`."
        )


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
        yield _WAIT_SECONDS
    return has_waited
