"""Where shards run: in this process, in local ones, or on a Dask cluster."""

import gc
import logging
import multiprocessing
import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ProcessPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from sdcor_stream.errors import WorkError, import_extra
from sdcor_stream.observe.monitor import Monitor
from sdcor_stream.service.passes.process import tune_process

log = logging.getLogger(__name__)

Job = TypeVar("Job")
Result = TypeVar("Result")

_MOST_RESTARTS = 3
_DASK_SECONDS = 10


class Workers:
    """Runs `function(job, monitor)` for each job. This base runs them here, one after another."""

    count = 1

    def map(
        self, function: Callable[[Job, Monitor], Result], jobs: Sequence[Job], monitor: Monitor
    ) -> Iterator[Result]:
        """The results, in the jobs' order. A job may be run more than once."""
        return (function(job, monitor) for job in jobs)


class _Pool(Workers):
    def __init__(self, count: int, start: Callable[[], Executor]) -> None:
        self.count, self._start = count, start
        self.executor = start()

    def map(
        self, function: Callable[[Job, Monitor], Result], jobs: Sequence[Job], monitor: Monitor
    ) -> Iterator[Result]:
        # Sent as bytes, so that a scheduler on the way never unpacks a job.
        waiting = [pickle.dumps((function, job)) for job in jobs]
        for _ in range(_MOST_RESTARTS):
            try:
                futures = deque(self.executor.submit(_run, packed) for packed in waiting)
                while futures:
                    # A future holds its result, so each is let go in turn.
                    future = futures.popleft()
                    while not wait([future], 0.2).done:
                        monitor.advance(0)
                    yield pickle.loads(future.result())
                    del waiting[0]
            except BrokenExecutor:
                log.warning("A worker died. Its work is done again.")
                self.executor = self._start()
            else:
                return
        raise WorkError("Workers keep dying. Check that each has as much memory as --memory says.")


def _run(packed: bytes) -> bytes:
    function, job = pickle.loads(packed)
    tune_process()
    try:
        return pickle.dumps(function(job, Monitor()))
    finally:
        # Frees the job's Kafka clients, whose callbacks form cycles.
        del job
        gc.collect()


def _follow_parent(set_up_logs: Callable[[], None]) -> None:
    """A local worker leaves Ctrl-C to its parent, and never outlives it."""
    set_up_logs()
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def open_workers(
    count: int | None, dask_address: str | None, set_up_logs: Callable[[], None]
) -> Iterator[Workers]:
    """`count` shards at a time. On Dask it defaults to the cluster's workers."""
    if dask_address:
        with _dask_client(dask_address) as client:
            shards = count or max(len(client.nthreads()), 2)
            try:
                yield _Pool(shards, lambda: client.get_executor(pure=False))
            except (import_extra("distributed", "dask").KilledWorker, CancelledError) as error:
                raise WorkError(
                    f"Dask gave up on a shard ({error}). Nothing is lost: check the scheduler and "
                    "the workers' memory, and start again."
                ) from None
    elif count and count > 1:
        # Kafka's clients do not survive a fork.
        context = multiprocessing.get_context("spawn")
        pool = _Pool(
            count, lambda: ProcessPoolExecutor(count, context, _follow_parent, (set_up_logs,))
        )
        try:
            # Workers start only when given work. This way their imports overlap ours.
            for _ in range(count):
                pool.executor.submit(tune_process)
            yield pool
        finally:
            for child in multiprocessing.active_children():
                child.kill()
            pool.executor.shutdown(cancel_futures=True)
    else:
        yield Workers()


def _dask_client(address: str) -> Any:
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_DASK_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise WorkError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Check --dask."
        ) from None
    if not client.nthreads():
        log.warning("The Dask cluster has no worker yet. Large passes will wait for one.")
    return client
