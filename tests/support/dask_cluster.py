"""A real `dask scheduler` and two `dask worker` processes, on loopback and in slow motion."""

import sys

from tests.support.commands import SLOW_MOTION, wait_until
from tools.local_kafka import free_port

DASK = [sys.executable, "-m", "dask"]
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class DaskCluster:
    def __init__(self, services, env=None):
        self._services, self._env, self._port = services, env, free_port()
        self.address = f"tcp://127.0.0.1:{self._port}"
        self.start_scheduler()
        self.start_workers()

    def start_scheduler(self):
        flags = ["--port", self._port, *ON_LOOPBACK]
        self._scheduler = self._services.start("scheduler", *flags, program=DASK)

    def kill(self):
        for process in (self._scheduler, *self._workers):
            process.kill()

    def start_workers(self):
        self._workers = [self._start_worker(), self._start_worker()]
        for worker in self._workers:
            worker.wait_for_log("Registered to")

    def _start_worker(self):
        flags = ["--nthreads", 1, "--no-nanny", "--preload", SLOW_MOTION[1], *ON_LOOPBACK]
        return self._services.start("worker", self.address, *flags, program=DASK, env=self._env)

    def has_taken(self, step):
        return any(f"<{step}" in worker.log for worker in self._workers)

    def wait_for_step(self, step):
        """The next worker to take the step twice."""
        for worker in self._workers:
            worker.forget_log()

        def taker():
            return next((w for w in self._workers if w.log.count(f"<{step}") >= 2), None)

        return wait_until(taker, lambda: f"{step} in {self._workers[0].log}", pause=0.005)

    def kill_worker_in(self, step):
        """Kill a worker in the middle of a step, and start another in its place."""
        victim = self.wait_for_step(step)
        victim.kill()
        self._workers[self._workers.index(victim)] = self._start_worker()
