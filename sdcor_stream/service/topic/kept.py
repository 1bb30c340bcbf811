"""What `run` keeps from epoch to epoch in context: the groups' history, or the series."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

from sdcor_stream.detectors.detector import Detector
from sdcor_stream.features.context import Context, is_same
from sdcor_stream.history.history import History
from sdcor_stream.kafka.writing.producing import ProducerBatch
from sdcor_stream.service.topic.state import State
from sdcor_stream.stored.history_entries import PREFIX, LazyEntries, StoredHistory

log = logging.getLogger(__name__)


def warn_if_unused(state: State) -> None:
    """Warn that a plain run has a stored history, as the flags may have been forgotten."""
    if state.learned or state.topic.keys(PREFIX):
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
        is_stored = state.learned or state.topic.keys(PREFIX)
        if is_stored and not (history and is_same(history.context, context)):
            _warn_of_other_flags()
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


def kept_series(state: State, context: Context, *, is_first: bool) -> Detector | None:
    """The detector whose series the next epoch goes on from, if one has the same flags."""
    if state.learned:
        found = state.learned_model() if is_same(state.learned.context, context) else None
    else:
        # A timed model of format 2 was kept only as its epoch's.
        fitted = (n for n, epoch in state.epochs.items() if epoch.model_origin != "pinned")
        numbers = [n for n in fitted if is_same(state.epochs[n].context, context)]
        found = state.model(max(numbers)) if numbers else None
    if is_first and not found and (state.learned or state.topic.keys(PREFIX)):
        _warn_of_other_flags()
    return found


def _warn_of_other_flags() -> None:
    log.warning(
        "The stored history has another --group-by, --time or --timezone. "
        "It is deleted when the next epoch closes."
    )
