"""Following the newest model, for `live`."""

import time
from dataclasses import dataclass

from sdcor_stream.detectors.detector import Detector
from sdcor_stream.errors import UsageError
from sdcor_stream.heartbeat import Heartbeat
from sdcor_stream.kafka.reading.ranges import Ranges
from sdcor_stream.kafka.session import Session
from sdcor_stream.service.passes.settings import Settings
from sdcor_stream.service.supervisor import Background, Step, Work
from sdcor_stream.service.topic.names import Names
from sdcor_stream.service.topic.state import State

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
        self.heartbeat = Heartbeat()
        self._session = Session(
            session.clients.connection, names.group, self.heartbeat, settings.budget
        )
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
            detector.judge()  # Builds its tables here, off the scoring thread.
            self.current = Current(detector, epoch.number, epoch.model_time)
