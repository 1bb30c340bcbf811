"""Where shards run: in this process, in local ones, or on a Dask cluster."""

import gc
import logging
import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future, ProcessPoolExecutor, wait
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, TypeVar

from sdcor_stream.errors import WorkError, import_extra
from sdcor_stream.heartbeat import ON_WORKER, Heartbeat, is_worker_waiting
from sdcor_stream.observe.observer import Observer
from sdcor_stream.service.passes.dask_link import DaskLink
from sdcor_stream.service.passes.process import tune_process

log = logging.getLogger(__name__)

Job = TypeVar("Job")
Result = TypeVar("Result")

_MOST_RESTARTS = 3
_ASK_SECONDS = 2.0
_WORKER = "a worker"


class Workers:
    """Runs `function(job, observer)` for each job. This base runs them here, one after another."""

    count = 1

    def map(
        self, function: Callable[[Job, Observer], Result], jobs: Sequence[Job], observer: Observer
    ) -> Iterator[Result]:
        """The results, in the jobs' order. A job may be run more than once."""
        return (function(job, observer) for job in jobs)


class _LocalLink:
    """Processes on this machine."""

    def __init__(self, count: int, set_up_logs: Callable[[], None]) -> None:
        # Kafka's clients do not survive a fork.
        context = multiprocessing.get_context("spawn")
        self._waited_at = context.RawValue("d", 0.0)
        arguments = set_up_logs, self._waited_at
        self._start = partial(ProcessPoolExecutor, count, context, _follow_parent, arguments)
        self._executor = self._start()
        # Workers start only when given work. This way their imports overlap ours.
        for _ in range(count):
            self._executor.submit(tune_process)

    def submit(
        self, function: Callable[[bytes], bytes], jobs: list[bytes], _: Heartbeat
    ) -> list[Future[bytes]]:
        return [self._executor.submit(function, job) for job in jobs]

    def trouble(self) -> str | None:
        is_held_up = time.time() - self._waited_at.value < _ASK_SECONDS
        return "one is held up, and says why in this log" if is_held_up else None

    def restart(self) -> None:
        self._executor = self._start()

    def close(self) -> None:
        for child in multiprocessing.active_children():
            child.kill()
        self._executor.shutdown(cancel_futures=True)


class _Pool(Workers):
    def __init__(self, count: int, link: _LocalLink | DaskLink) -> None:
        self.count, self._link = count, link

    def map(
        self, function: Callable[[Job, Observer], Result], jobs: Sequence[Job], observer: Observer
    ) -> Iterator[Result]:
        # Sent as bytes, so that a scheduler on the way never unpacks a job.
        waiting = [pickle.dumps((function, job)) for job in jobs]
        for _ in range(_MOST_RESTARTS):
            try:
                futures = deque(self._link.submit(_run, waiting, observer.heartbeat))
                while futures:
                    # A future holds its result, so each is let go in turn.
                    future = futures.popleft()
                    self._await(future, observer)
                    yield pickle.loads(future.result())
                    del waiting[0]
            except (BrokenExecutor, CancelledError):
                log.warning("A worker died, or its scheduler did. Its work is done again.")
                self._link.restart()
            else:
                return
        raise WorkError(
            "Workers keep being lost. Check that each has as much memory as --memory says, and "
            "the log of any Dask scheduler."
        )

    def _await(self, future: Future[bytes], observer: Observer) -> None:
        asked_at, heartbeat = time.monotonic(), observer.heartbeat
        while not wait([future], 0.2).done:
            observer.advance(0)
            if time.monotonic() - asked_at > _ASK_SECONDS:
                if trouble := self._link.trouble():
                    heartbeat.wait_for(_WORKER, trouble)
                else:
                    heartbeat.resume(_WORKER)
                asked_at = time.monotonic()
        heartbeat.resume(_WORKER)


def _run(packed: bytes) -> bytes:
    function, job = pickle.loads(packed)
    tune_process()
    try:
        return pickle.dumps(function(job, Observer()))
    finally:
        ON_WORKER.give_up_all()
        # Frees the job's Kafka clients, whose callbacks form cycles.
        del job
        gc.collect()


def _follow_parent(set_up_logs: Callable[[], None], waited_at: Any) -> None:
    """A local worker leaves Ctrl-C to its parent, tells it of any wait, and never outlives it."""
    set_up_logs()
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            while parent.is_alive():
                parent.join(_ASK_SECONDS / 2)
                if is_worker_waiting():
                    waited_at.value = time.time()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def open_workers(
    count: int | None, dask_address: str | None, set_up_logs: Callable[[], None]
) -> Iterator[Workers]:
    """`count` shards at a time. On Dask it defaults to the cluster's workers."""
    if dask_address:
        with closing(DaskLink(dask_address)) as cluster:
            try:
                yield _Pool(count or max(cluster.first_workers, 2), cluster)
            except import_extra("distributed", "dask").KilledWorker as error:
                raise WorkError(
                    f"Dask gave up on a shard ({error}). Nothing is lost: check the scheduler and "
                    "the workers' memory, and start again."
                ) from None
    elif count and count > 1:
        with closing(_LocalLink(count, set_up_logs)) as processes:
            yield _Pool(count, processes)
    else:
        yield Workers()
