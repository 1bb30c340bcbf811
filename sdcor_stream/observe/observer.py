"""Where the work says how it is going: to the metrics, the health checks and a progress bar."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

from sdcor_stream.heartbeat import Heartbeat
from sdcor_stream.observe.metrics import Metrics
from sdcor_stream.stored.entries import Phase

# Longer than any single step, the fit of a very wide model included.
_STALLED_SECONDS = 300


class Observer:
    """The present phase and its progress."""

    def __init__(self, heartbeat: Heartbeat | None = None) -> None:
        self.heartbeat = heartbeat or Heartbeat()
        self.metrics = Metrics()
        self.phase: Phase = "starting"
        self.has_state: Callable[[], bool] = lambda: False
        self.on_advance: Callable[[], None] = lambda: None
        self._done = self._extent = 0
        self._bar: Progress | None = None
        self.metrics.ready.set_function(self.is_ready)
        self.metrics.loop_age.set_function(self._loop_age)

    @property
    def progress(self) -> float:
        """The share of the phase that is done."""
        return min(self._done / self._extent, 1.0) if self._extent else 0.0

    def is_alive(self) -> bool:
        """Whether the work loop is moving. Waiting for records or for the broker is moving."""
        return self._loop_age() < _STALLED_SECONDS

    def is_ready(self) -> bool:
        """Whether the broker and the state are in hand."""
        return self.has_state() and not (self.heartbeat.waiting_for or self.heartbeat.stopping)

    def begin(self, phase: Phase, extent: int = 0, done: int = 0) -> None:
        """Enter a phase that has `extent` units of work, if that is known."""
        self.phase, self._extent, self._done = phase, extent, done
        self.metrics.phase.state(phase)
        if self._bar:
            for task in self._bar.task_ids:
                self._bar.remove_task(task)
            self._bar.add_task(phase.capitalize(), total=extent or None)
        self.advance(0)

    def advance(self, extent: int) -> None:
        """Note work done. A stop that was asked for takes effect here."""
        self._done += extent
        self.metrics.read.inc(extent)
        self.metrics.progress.set(self.progress)
        if self._bar and self._bar.task_ids:
            self._bar.update(self._bar.task_ids[0], completed=self._done)
        self.heartbeat.beat()
        self.on_advance()

    @contextmanager
    def progress_bar(self) -> Iterator[None]:
        """Show a bar, if standard error is a terminal."""
        console = Console(stderr=True)
        if console.is_terminal:
            self._bar = Progress(console=console, transient=True, redirect_stdout=False)
            self._bar.start()
        try:
            yield
        finally:
            if self._bar:
                self._bar.stop()
                self._bar = None

    def _loop_age(self) -> float:
        return time.monotonic() - self.heartbeat.last_beat
