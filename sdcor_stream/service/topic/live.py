"""`live`: score each record on arrival, at least once, and fit nothing."""

import logging
import time
from collections import deque
from contextlib import closing
from dataclasses import dataclass, replace

from sdcor_stream.budget import batch_rows
from sdcor_stream.detectors.detector import Detector, Stream
from sdcor_stream.errors import UsageError
from sdcor_stream.features.context import is_same
from sdcor_stream.formats.unreadable import UnreadableError, refuse_diversion
from sdcor_stream.kafka.reading.group import GroupMember
from sdcor_stream.kafka.reading.messages import MessageBatch
from sdcor_stream.kafka.reading.ranges import Ranges
from sdcor_stream.kafka.session import Session
from sdcor_stream.kafka.writing.producing import Publisher
from sdcor_stream.observe.absences import Absences
from sdcor_stream.observe.observer import Observer
from sdcor_stream.service.passes.scorer import Scored, wholly_lost
from sdcor_stream.service.passes.settings import Settings
from sdcor_stream.service.supervisor import Background, Step, Work
from sdcor_stream.service.topic.message_scorer import MessageScorer, ScoreTopic
from sdcor_stream.service.topic.names import Names
from sdcor_stream.service.topic.state import State

log = logging.getLogger(__name__)

_COMMIT_SECONDS = 1.0
_WARNING_SECONDS = 10.0
_MOST_BATCH_ROWS = 2_000
# Live batches are small, so --max-invalid looks at this many recent records.
_RECENT_RECORDS = 200

WATCH_SECONDS = 0.5


@dataclass(frozen=True)
class Current:
    """A model, its epoch unless it is pinned, and when it was made."""

    detector: Detector
    epoch: int | None
    made_at: float


class ModelWatcher(Step):
    """Follows the state topic in `thread`, so that scoring never waits for a model."""

    def __init__(self, session: Session, names: Names, settings: Settings) -> None:
        self._session = session.for_thread(names.group)
        self.heartbeat = self._session.clients.heartbeat
        self._names, self._settings = names, settings
        self.current = Current(settings.pinned, None, time.time()) if settings.pinned else None
        self._is_pinned = settings.pinned is not None
        self.thread = Background(self, self.heartbeat)
        self.held: Ranges = {}
        """What the input holds, for the lag."""

    def work(self) -> Work[None]:
        state = State(self._session, self._names)
        with self._session:
            while True:
                # With a pinned model this still tells whether the broker is there.
                if self._session.topics.exists(self._names.state) and not self._is_pinned:
                    self._take_newest(state)
                ends = self._session.topics.ends(self._names.input)
                starts = self._session.topics.starts(self._names.input, ends)
                self.held = {p: (starts[p], end) for p, end in ends.items()}
                yield WATCH_SECONDS

    def _take_newest(self, state: State) -> None:
        state.refresh(is_writer=False)
        if state.binding and state.binding.topic != self._names.input:
            raise UsageError(
                f"The models in {self._names.state!r} are those of {state.binding.topic!r}. "
                "Check --output-topic, or export one and pass it as --model."
            )
        epoch = state.newest
        if epoch and (self.current is None or self.current.epoch != epoch.number):
            detector = state.model(epoch.number).clearing(self._settings.options.missing)
            detector = self._settings.alarming(detector)
            self._settings.check_excuses(detector, is_first=self.current is None)
            self.current = Current(detector.prepared(), epoch.number, epoch.model_time)


@dataclass(frozen=True, kw_only=True)
class LiveOptions:
    """What `live` adds to the settings. The start applies only where the group has no offset."""

    starts_at_latest: bool
    creates_topics: bool


class LiveScoring(Step):
    """The `live` service. It commits offsets only after their scores have reached the broker."""

    def __init__(
        self,
        session: Session,
        names: Names,
        settings: Settings,
        options: LiveOptions,
        observer: Observer,
    ) -> None:
        self._session, self._names, self._settings = session, names, settings
        self._options, self._observer = options, observer
        self._format = session.format(settings.options)
        topics = session.topics
        topics.ensure(
            names.live, len(topics.partitions(names.input)), create=options.creates_topics
        )
        self._publisher = Publisher(session.clients, topics.largest_message(names.live))
        self._to = ScoreTopic.of(topics, names.input, names.live, None)
        self._watcher = ModelWatcher(session, names, settings)
        self._recent: deque[UnreadableError | None] = deque(maxlen=_RECENT_RECORDS)
        self._warned_at = 0.0
        self._absences = Absences()

    def work(self) -> Work[None]:
        topic = self._names.input
        first = self._session.topics.ends(topic) if self._options.starts_at_latest else {}
        self._watcher.thread.start()
        try:
            yield from self._wait_for_model()
            with closing(GroupMember(self._session, topic, first)) as member:
                yield from self._follow(member)
        finally:
            self._watcher.heartbeat.stopping = True
            self._watcher.thread.join()

    def _wait_for_model(self) -> Work[None]:
        self._observer.begin("waiting")
        since, has_said_so = time.monotonic(), False
        while self._current() is None:
            if not has_said_so and time.monotonic() - since > 2 * WATCH_SECONDS:
                has_said_so = True
                log.info(
                    "Waiting for a model in %r. Start 'sdcor-stream run', or pass --model.",
                    self._names.state,
                )
            yield 0.05

    def _current(self) -> Current | None:
        self._watcher.thread.check()
        return self._watcher.current

    def _follow(self, member: GroupMember) -> Work[None]:
        observer, using, committed_at, rebalances = self._observer, None, 0.0, 0
        scorer: MessageScorer | None = None
        observer.begin("scoring")
        while True:
            current = self._current()
            assert current
            if not scorer or current is not using:
                using, scorer = current, self._take_up(current, scorer)
                most = min(_MOST_BATCH_ROWS, batch_rows(len(current.detector.features.names)))
            self.is_ready = member.has_joined and self._watcher.heartbeat.waiting_for is None
            if batches := member.poll(most):
                if scorer.judge.series and rebalances != member.rebalances:
                    # Another member may have scored some records, or this one may read some again.
                    scorer.judge.series.tails.clear()
                rebalances = member.rebalances
                self._score(batches, scorer)
                member.finish(batches)
            if time.monotonic() - committed_at > _COMMIT_SECONDS:
                committed_at = time.monotonic()
                member.commit()
                observer.metrics.lag.set(member.check_lag(self._watcher.held))
            observer.advance(sum(batch.extent for batch in batches))
            yield 0

    def _score(self, batches: list[MessageBatch], scorer: MessageScorer) -> None:
        metrics = self._observer.metrics
        with metrics.chunk_time.time():
            joined = MessageBatch.joined(batches)
            outgoing, scored = scorer.score_joined(joined, self._to)
        self._check(scored, joined)
        with metrics.commit_time.time():
            self._publisher.send(outgoing)
            self._publisher.flush()
        metrics.count(scored.tally)
        metrics.absent_features.set(self._absences.add(scored.tally, scorer.detector.features))
        if oldest := min(filter(None, joined.timestamps()), default=None):
            metrics.live_delay.observe(max(time.time() - oldest / 1000, 0))

    def _take_up(self, current: Current, before: MessageScorer | None) -> MessageScorer:
        detector, metrics = current.detector, self._observer.metrics
        log.info(
            "Scoring with model %s%s.",
            detector.id,
            f" of epoch {current.epoch}" if current.epoch else "",
        )
        self._to = replace(self._to, epoch=current.epoch)
        metrics.epoch.set(current.epoch or 0)
        metrics.show_model(detector.threshold, detector.cluster_count, current.made_at)
        metrics.show_groups(detector.group_counts)
        stream = Stream(self._settings.budget, learns=not self._settings.pinned)
        scorer = MessageScorer(detector, self._format, self._settings.options, stream)
        if before and is_same(before.detector.context, detector.context):
            scorer.judge.succeed(before.judge)
        return scorer

    def _check(self, scored: Scored, batch: MessageBatch) -> None:
        """Count and log bad records, and stop on too many. Only `run` writes dead letters."""
        lost = wholly_lost(scored.errors, scored.origins)
        self._recent.extend(map(lost.get, range(len(batch.offsets))))
        if not scored.errors:
            return
        errors = list(filter(None, self._recent))
        refuse_diversion(errors, len(self._recent), self._settings.options.max_invalid)
        if time.monotonic() - self._warned_at > _WARNING_SECONDS:
            self._warned_at = time.monotonic()
            place, error = next(iter(scored.errors.items()))
            log.warning("Skipped %s: %s.", batch.where(place), error.reason)
