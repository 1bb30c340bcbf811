"""Thresholds for the plain outliers that carry none, as those of release 0.1 do not."""

import logging

import numpy as np

from sdcor_stream.errors import UsageError
from sdcor_stream.kafka.session import Session
from sdcor_stream.service.alerting.score_rows import Rows
from sdcor_stream.service.topic.names import Names
from sdcor_stream.service.topic.state import State

log = logging.getLogger(__name__)

_MOST_MODELS = 100


class Thresholds:
    """A model's threshold is in the state topic, or else its lowest outlier so far stands in."""

    def __init__(self, session: Session, names: Names, lowest_outliers: dict[str, float]) -> None:
        self._topics, self._lowest = session.topics, lowest_outliers
        self._state: State | None = State(session, names)
        self._stored: dict[str, float] = {}

    def fill(self, rows: Rows) -> None:
        """Give each outlier a threshold."""
        lacking = np.flatnonzero(rows["outlier"] & np.isnan(rows["threshold"]))
        models = rows["model"][lacking].tolist()
        if set(models) - self._stored.keys() - self._lowest.keys():
            self._read_state()
        for model, score in zip(models, rows["score"][lacking].tolist(), strict=True):
            if model not in self._stored:
                self._lowest[model] = min(self._lowest.pop(model, score), score)
        rows["threshold"][lacking] = [self._stored.get(m) or self._lowest.get(m) for m in models]
        for model in list(self._lowest)[:-_MOST_MODELS]:
            del self._lowest[model]

    def _read_state(self) -> None:
        try:
            if self._state and self._topics.exists(self._state.topic.name):
                self._state.refresh(is_writer=False)
                self._stored = {e.model: e.threshold for e in self._state.epochs.values()}
        except (UsageError, ValueError) as error:
            log.warning("Going on without the thresholds in the state topic: %s", error)
            self._state = None
