"""The work loop's sign of life, and the place where it learns to stop."""

import logging
import time

log = logging.getLogger(__name__)

_REMIND_SECONDS = 30


class Stopped(BaseException):
    """A stop was asked for. It is raised only where stopping loses nothing."""


class Heartbeat:
    """Every loop that can take long calls `beat`, or `wait_for` while something is down."""

    def __init__(self) -> None:
        self.last_beat = time.monotonic()
        self.stopping = False
        self.waiting_for: str | None = None
        self._reminded = 0.0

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
        if self.waiting_for != what or time.monotonic() - self._reminded > _REMIND_SECONDS:
            log.warning("Waiting for %s: %s", what, why)
            self.waiting_for, self._reminded = what, time.monotonic()
        self.beat()

    def resume(self, what: str) -> None:
        """End a wait for `what`, if there was one."""
        if self.waiting_for == what:
            log.info("Going on: %s is back.", what)
            self.waiting_for = None
