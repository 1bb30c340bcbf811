"""The history in the state topic: reading it at a start, and writing what an epoch changed."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

from sdcor_stream.features.context import Context, is_same
from sdcor_stream.history.history import History
from sdcor_stream.kafka.writing.producing import ProducerBatch
from sdcor_stream.service.topic.state import State
from sdcor_stream.stored.history_entries import PREFIX, LazyEntries, StoredHistory

log = logging.getLogger(__name__)


def warn_if_unused(state: State) -> None:
    """A plain run leaves a history as it is, as the flags may only have been forgotten."""
    if state.topic.keys(PREFIX):
        log.warning(
            "This output topic has a history, but this run has no --group-by, --time or --history, "
            "so it scores without context. The history is kept: give the same flags to go on."
        )


class KeptHistory:
    """A history that was kept under other flags is given up."""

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
    """A first history is as large as the memory allows, so it is encoded while it is sent."""

    state: State
    changes: LazyEntries
    plan: ProducerBatch

    def __iter__(self) -> Iterator[ProducerBatch]:
        for key, encode in self.changes.items():
            yield self.state.producer_batch({key: encode() if encode else None})
        yield self.plan
