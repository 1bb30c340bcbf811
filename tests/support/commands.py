"""Running the command line as a user would."""

import os
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from tests.support.fork_server import ForkedProcess, can_fork

PROGRAM = [sys.executable, "-m", "sdcor_stream"]
SLOW_MOTION = [sys.executable, str(Path(__file__).with_name("slow_motion.py"))]
STEPS = ["sampling", "bootstrapping", "clustering", "finalising", "committing"]
PATIENCE_SECONDS = 120


def _start(command, env, fresh, **streams):
    """A process, forked from one that has done the imports unless it must be a `fresh` one."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("SDCOR_")}
    start = ForkedProcess if can_fork(command, env) and not fresh else subprocess.Popen
    # Tests run side by side, so none may have the web view's default port.
    return start(command, env=inherited | {"SDCOR_WEB": "off"} | env, **streams)


def _feed(pipe, text):
    with suppress(BrokenPipeError), os.fdopen(pipe, "w") as stream:
        stream.write(text)


def _drain(pipe):
    with os.fdopen(pipe) as stream:
        return stream.read()


def sdcor(*arguments, code=0, env=None, stdin="", fresh=False):
    """Run a command to its end. It must exit with `code`, and never with a traceback.

    Ask for a `fresh` interpreter to check imports or memory, or that a result does not depend on
    the seed of `hash`.
    """
    command = [*PROGRAM, *map(str, arguments)]
    (their_in, our_in), (our_out, their_out), (our_err, their_err) = (os.pipe() for _ in range(3))
    process = _start(command, env or {}, fresh, stdin=their_in, stdout=their_out, stderr=their_err)
    for end in (their_in, their_out, their_err):
        os.close(end)
    with ThreadPoolExecutor(3) as threads:
        threads.submit(_feed, our_in, stdin)
        out, err = threads.submit(_drain, our_out), threads.submit(_drain, our_err)
        try:
            process.wait(PATIENCE_SECONDS)
        finally:
            process.kill()
    done = subprocess.CompletedProcess(command, process.returncode, out.result(), err.result())
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == code, done.stderr
    return done


def wait_until(condition, what, pause=0.05):
    """The condition's first true value. `what` may be a function, for a message made late."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, (
            f"Still waiting for {what() if callable(what) else what}"
        )
        time.sleep(pause)
    return value


class Service:
    """A command in the background, with its output in a file."""

    def __init__(self, command, log_path, env, fresh):
        self._log_path, self._forgotten = log_path, 0
        with Path(os.devnull).open("rb") as nothing, log_path.open("wb") as log:
            streams = {"stdin": nothing.fileno(), "stdout": log.fileno(), "stderr": log.fileno()}
            self.process = _start(command, env, fresh, **streams)

    @property
    def log(self):
        return self._log_path.read_text()[self._forgotten :]

    def forget_log(self):
        self._forgotten += len(self.log)

    def wait_for_log(self, text):
        wait_until(
            lambda: text in self.log or self.process.poll() is not None,
            lambda: f"{text!r} in:\n{self.log}",
        )
        assert text in self.log, self.log

    def wait_for_step(self, step, times=1):
        """In slow motion: wait for a step to be announced. Returns the process that took it."""
        wait_until(
            lambda: self.log.count(f"<{step}") >= times or self.process.poll() is not None,
            lambda: f"{step} in:\n{self.log}",
            pause=0.005,
        )
        assert self.log.count(f"<{step}") >= times, self.log
        return int(re.findall(rf"<{step} in (\d+)>", self.log)[-1])

    def wait(self, code=0, seconds=PATIENCE_SECONDS):
        assert self.process.wait(seconds) == code, self.log
        assert "Traceback" not in self.log, self.log

    def stop(self):
        """SIGTERM, which promises exit 0 within ten seconds."""
        self.process.send_signal(signal.SIGTERM)
        self.wait(0, 10)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Services:
    def __init__(self, folder):
        self._folder, self._started = folder, []

    def start(self, *arguments, env=None, program=PROGRAM, fresh=False):
        log_path = self._folder / f"service-{len(self._started)}.log"
        self._started.append(Service([*program, *map(str, arguments)], log_path, env or {}, fresh))
        return self._started[-1]

    def start_slowly(self, *arguments, env=None, fresh=False):
        return self.start(*arguments, env=env, program=SLOW_MOTION, fresh=fresh)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for service in self._started:
            service.kill()
