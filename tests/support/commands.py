"""Running the command line as a user would."""

import os
import signal
import subprocess
import sys
import time

PROGRAM = [sys.executable, "-m", "sdcor_stream"]
PATIENCE_SECONDS = 120


def _environment(extra):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("SDCOR_")}
    return inherited | (extra or {})


def sdcor(*arguments, code=0, env=None, stdin=None):
    """Run a command to its end. It must exit with `code`, and never with a traceback."""
    done = subprocess.run(
        [*PROGRAM, *map(str, arguments)],
        capture_output=True,
        text=True,
        input=stdin,
        env=_environment(env),
        timeout=PATIENCE_SECONDS,
    )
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

    def __init__(self, command, log_path, env):
        self._log_path = log_path
        with log_path.open("wb") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=_environment(env))

    @property
    def log(self):
        return self._log_path.read_text()

    def wait_for_log(self, text):
        wait_until(
            lambda: text in self.log or self.process.poll() is not None,
            lambda: f"{text!r} in:\n{self.log}",
        )
        assert text in self.log, self.log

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

    def start(self, *arguments, env=None, program=PROGRAM):
        log_path = self._folder / f"service-{len(self._started)}.log"
        self._started.append(Service([*program, *map(str, arguments)], log_path, env))
        return self._started[-1]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for service in self._started:
            service.kill()
