"""Following the newest model, for `live`."""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass

from sdcor_stream.errors import UsageError
from sdcor_stream.features.fleet import AnyDetector, Fleet
from sdcor_stream.heartbeat import Heartbeat, Stopped
from sdcor_stream.kafka.reading.ranges import Ranges
from sdcor_stream.kafka.session import Session
from sdcor_stream.service.passes.settings import Settings
from sdcor_stream.service.topic.names import Names
from sdcor_stream.service.topic.state import State

WATCH_SECONDS = 0.5


@dataclass(frozen=True)
class Current:
    """A model, its epoch unless it is pinned, and when it was made."""

    detector: AnyDetector
    epoch: int | None
    made_at: float


class ModelWatcher(threading.Thread):
    """Follows the state topic on clients of its own, so that scoring never waits for a model."""

    def __init__(self, session: Session, names: Names, settings: Settings) -> None:
        super().__init__(daemon=True)
        self.heartbeat = Heartbeat()
        self._session = Session(
            session.clients.connection, names.group, self.heartbeat, settings.budget
        )
        self._names, self._settings = names, settings
        self.current = Current(settings.pinned, None, time.time()) if settings.pinned else None
        self._is_pinned = settings.pinned is not None
        self.failure: Exception | None = None
        self.held: Ranges = {}
        """What the input holds, for the lag."""

    def run(self) -> None:
        state = State(self._session, self._names)
        try:
            with self._session, suppress(Stopped):
                while True:
                    # With a pinned model this still tells whether the broker is there.
                    if self._session.topics.exists(self._names.state) and not self._is_pinned:
                        self._take_newest(state)
                    ends = self._session.topics.ends(self._names.input)
                    starts = self._session.topics.starts(self._names.input, ends)
                    self.held = {p: (starts[p], end) for p, end in ends.items()}
                    self.heartbeat.sleep(WATCH_SECONDS)
        except Exception as error:
            self.failure = error

    def _take_newest(self, state: State) -> None:
        state.refresh(is_writer=False)
        if state.binding and state.binding.topic != self._names.input:
            raise UsageError(
                f"The models in {self._names.state!r} are those of {state.binding.topic!r}. "
                "Check --output-topic, or export one and pass it as --model."
            )
        epoch = state.newest
        if epoch and (self.current is None or self.current.epoch != epoch.number):
            detector = self._settings.alarming(self._settings.clearing(state.model(epoch.number)))
            self._settings.check_excuses(detector, is_first=self.current is None)
            if isinstance(detector, Fleet):
                _ = detector.panels  # Built here, off the scoring thread.
            self.current = Current(detector, epoch.number, epoch.model_time)
