"""The connection to a Dask scheduler, which is made anew after an outage."""

import logging
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from typing import Any

from sdcor_stream.errors import WorkError, import_extra
from sdcor_stream.heartbeat import Heartbeat, is_worker_waiting

log = logging.getLogger(__name__)

CONNECT_SECONDS = 10
_ASK_SECONDS = 3
_SCHEDULER = "the Dask scheduler"


class DaskLink:
    """A Dask client. Making one fails if no scheduler answers; later outages are waited out."""

    def __init__(self, address: str) -> None:
        self._address, self._distributed = address, import_extra("distributed", "dask")
        try:
            self._client = self._connect()
        except (OSError, ValueError) as error:
            raise WorkError(
                f"Cannot reach a Dask scheduler at {address}: {error}. Check --dask."
            ) from None
        self.first_workers = len(self._client.nthreads())
        if not self.first_workers:
            log.warning("The Dask cluster has no worker yet. Large passes will wait for one.")

    def submit(
        self, function: Callable[[bytes], bytes], jobs: list[bytes], heartbeat: Heartbeat
    ) -> list[Future[bytes]]:
        """Hand in the jobs, once the scheduler is there."""
        while not self._is_up():
            heartbeat.wait_for(_SCHEDULER, f"no answer from {self._address}")
            heartbeat.sleep(0.2)
            self.restart()
        heartbeat.resume(_SCHEDULER)
        try:
            executor = self._client.get_executor(pure=False)
            return [executor.submit(function, job) for job in jobs]
        except Exception:
            if self._is_up():
                raise
            raise BrokenExecutor from None

    def restart(self) -> None:
        """A client whose scheduler stays away for long closes itself, and is replaced here."""
        if self._client.status == "closed":
            with suppress(OSError):
                self._client = self._connect()

    def trouble(self) -> str | None:
        """What holds up the work that was handed in, if anything does."""
        if not self._is_up():
            raise BrokenExecutor
        try:
            waits = self._client.run(
                is_worker_waiting, on_error="return", callback_timeout=_ASK_SECONDS
            )
        except (OSError, RuntimeError):
            return "the Dask cluster does not answer"
        if not waits:
            return "the Dask cluster has none"
        held_up = [worker for worker, is_waiting in waits.items() if is_waiting is True]
        return f"{held_up[0]} is held up, and its log says why" if held_up else None

    def close(self) -> None:
        """Leave the cluster, which cancels what is still running."""
        self._client.close()

    def _is_up(self) -> bool:
        return bool(self._client.status == "running")

    def _connect(self) -> Any:
        return self._distributed.Client(
            self._address, timeout=CONNECT_SECONDS, set_as_default=False
        )
