"""An epoch's plan: its ends and its model, which are stored before any score is written."""

import logging
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from sdcor_stream.detectors.detector import Detector
from sdcor_stream.features.choosing.choice import ABSENT
from sdcor_stream.features.context import Context, is_same
from sdcor_stream.history.history import History
from sdcor_stream.kafka.reading.ranges import InputTopic
from sdcor_stream.kafka.writing.producing import ProducerBatch
from sdcor_stream.observe.observer import Observer
from sdcor_stream.service.passes.fleet_learner import FleetLearner, Past
from sdcor_stream.service.passes.learner import LEAST_RECORDS, LEAST_SHARED_EXTENT, Learner
from sdcor_stream.service.passes.plain_learner import PlainLearner
from sdcor_stream.service.passes.settings import Settings
from sdcor_stream.service.passes.workers import Workers
from sdcor_stream.service.supervisor import Work
from sdcor_stream.service.topic.epoch_reader import ClosedEpoch, EpochReader
from sdcor_stream.service.topic.epochs import OpenEpoch, Rules
from sdcor_stream.service.topic.state import State
from sdcor_stream.stored.entries import Epoch
from sdcor_stream.stored.history_entries import PREFIX, LazyEntries, StoredHistory
from sdcor_stream.stored.model_file import pack

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Plan:
    """A closed epoch, the messages that store it, and what its summary is to say."""

    epoch: Epoch
    detector: Detector
    messages: Iterable[ProducerBatch]
    notes: dict[str, str]
    lost_features: list[str]
    idle_until: float
    """When the wait for a first record ended."""


@dataclass
class Planner:
    """Reads one epoch after another. Under --once, `last_ends` has the ends at the start."""

    topic: InputTopic
    state: State
    settings: Settings
    rules: Rules
    last_ends: dict[int, int] | None
    workers: Workers
    observer: Observer
    _kept: "KeptHistory | None" = None
    _is_first: bool = True

    def plan(self, number: int, previous: Detector | None) -> Work[Plan | None]:
        """Read and learn the next epoch. None means that --once found nothing new."""
        settings, state, last = self.settings, self.state, self.state.newest
        if previous and not is_same(previous.context, settings.context):
            previous = None
        opened = OpenEpoch(
            self.rules.or_default(is_first=last is None),
            state.next_starts(),
            last.late_markers if last else {},
            1 if previous or settings.pinned else LEAST_RECORDS,
        )
        learner = self._learner(previous)
        reader = EpochReader(
            self.topic, opened, learner, settings, self.observer, previous, self.last_ends
        )
        if (closed := (yield from reader.read())) is None:
            return None
        detector, is_first, self._is_first = closed.detector, self._is_first, False
        settings.check_excuses(detector, is_first=is_first)
        epoch = self._epoch(number, opened, closed)
        if reference := settings.pinned or previous:
            epoch.shift = learner.shift_since(reference)
        head, parts = pack(detector)
        epoch.format, epoch.parts = head.format, list(parts)
        model = {**state.new_parts(parts), f"model/{number}": head}
        self.topic.check_identity()
        pictures = {f"picture/{number}": closed.picture} if closed.picture else {}
        stale = {} if previous else dict.fromkeys(state.tails.entries)
        batch = state.producer_batch({**stale, **model, **pictures, f"epoch/{number}": epoch})
        return Plan(
            epoch,
            detector,
            self._kept.with_changes(batch) if self._kept else [batch],
            learner.notes(detector, with_hint=is_first),
            _lost_features(previous, detector),
            reader.idle_until,
        )

    def _epoch(self, number: int, opened: OpenEpoch, closed: ClosedEpoch) -> Epoch:
        detector, last = closed.detector, self.state.newest
        is_shared = opened.records >= LEAST_SHARED_EXTENT
        return Epoch(
            number=number,
            ranges=opened.ranges,
            records=opened.records,
            closed_by=closed.rule,
            closed_at=time.time(),
            late_markers=opened.late_markers,
            options=self.settings.options,
            writers=min(self.workers.count, len(opened.ranges)) if is_shared else 1,
            model=detector.id,
            model_origin=closed.origin,
            model_time=last.model_time if last and closed.origin == "previous" else time.time(),
            features=detector.features.names,
            clusters=detector.cluster_count,
            threshold=detector.threshold,
            context=detector.context,
            groups=detector.group_counts,
        )

    def _learner(self, previous: Detector | None) -> Learner:
        """The epoch's learner. With a pinned model, it neither reads nor changes the history."""
        settings = self.settings
        if not settings.context:
            if self._is_first and not settings.pinned:
                warn_if_unused(self.state)
            return PlainLearner(settings, self.workers, self.observer)
        if not self._kept and not settings.pinned:
            self._kept = KeptHistory(self.state, settings.context)
        past = Past(self._kept.history if self._kept else History(settings.context))
        if previous:
            past.detector = previous
        return FleetLearner(settings, self.workers, self.observer, past)


def _lost_features(previous: Detector | None, detector: Detector) -> list[str]:
    """The last model's features that no sampled record of this epoch has."""
    gone = set(previous.features.names if previous else ()) - set(detector.features.names)
    return sorted(name for name in gone if detector.features.left_out.get(name, ABSENT) == ABSENT)


def warn_if_unused(state: State) -> None:
    """Warn that a plain run has a stored history, as the flags may have been forgotten."""
    if state.topic.keys(PREFIX):
        log.warning(
            "This output topic has a history, but this run has no --group-by, --time or --history, "
            "so it scores without context. The history is kept: give the same flags to go on."
        )


class KeptHistory:
    """The history in the state topic. One that was kept under other flags is given up."""

    def __init__(self, state: State, context: Context) -> None:
        self._state, self._stored = state, StoredHistory()
        entries = state.topic.scan(set(state.topic.keys(PREFIX)))
        history = self._stored.load(entries, state.tails.origin)
        if state.topic.keys(PREFIX) and not (history and is_same(history.context, context)):
            log.warning(
                "The stored history has another --group-by, --time or --timezone. "
                "It is deleted when the next epoch closes."
            )
            history, self._stored = None, StoredHistory()
        self.history = history or History(context)

    def with_changes(self, plan: ProducerBatch) -> "_Transaction":
        """The messages that store an epoch's plan, and the history as it now is."""
        changes = self._stored.changes(self.history, self._state.topic.keys(PREFIX))
        return _Transaction(self._state, changes, plan)


@dataclass(frozen=True)
class _Transaction:
    """A plan's messages. A history may fill the memory, so it is encoded while it is sent."""

    state: State
    changes: LazyEntries
    plan: ProducerBatch

    def __iter__(self) -> Iterator[ProducerBatch]:
        for key, encode in self.changes.items():
            yield self.state.producer_batch({key: encode() if encode else None})
        yield self.plan
