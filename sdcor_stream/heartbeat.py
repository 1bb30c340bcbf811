"""The work loop's sign of life, and the place where it learns to stop."""

import logging
import math
import time
from collections.abc import Callable

log = logging.getLogger(__name__)

_REMIND_SECONDS = 30


class Stopped(BaseException):
    """A stop was asked for. It is raised only where stopping loses nothing."""


class Heartbeat:
    """Every loop that can take long calls `beat`, or `wait_for` while something is down."""

    def __init__(self) -> None:
        self.last_beat = time.monotonic()
        self.stopping = False
        self.on_stall: Callable[[], None] = lambda: None
        """Called now and then while the broker answers but a partition gives nothing."""
        self._reminded: dict[str, float] = {}

    @property
    def waiting_for(self) -> str | None:
        """The longest of the present waits."""
        return next(iter(self._reminded.copy()), None)

    def is_waiting_for(self, what: str) -> bool:
        """Whether this is among the present waits."""
        return what in self._reminded

    def beat(self) -> None:
        """Note that the loop moved, and stop it if that was asked for."""
        self.last_beat = time.monotonic()
        if self.stopping:
            raise Stopped

    def sleep(self, seconds: float) -> None:
        """Pause briefly between two beats."""
        self.beat()
        time.sleep(seconds)
        self.beat()

    def wait_for(self, what: str, why: str) -> None:
        """Say, now and then, that the work waits for something that is down."""
        if time.monotonic() - self._reminded.get(what, -math.inf) > _REMIND_SECONDS:
            log.warning("Waiting for %s: %s", what, why)
            self._reminded[what] = time.monotonic()
        self.beat()

    def resume(self, what: str) -> None:
        """End a wait for `what`, if there was one."""
        if self._reminded.pop(what, None) is not None:
            log.info("Going on: %s is back.", what)

    def give_up(self, what: str) -> None:
        """End a wait for something that is no longer needed."""
        self._reminded.pop(what, None)

    def give_up_all(self) -> None:
        """End every wait, as the work is over."""
        self._reminded.clear()


# A worker's Kafka clients share this one, so that the coordinator can ask after them.
ON_WORKER = Heartbeat()


def is_worker_waiting() -> bool:
    """On a worker: whether its job waits for something that is down."""
    return ON_WORKER.waiting_for is not None
