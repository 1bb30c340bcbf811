"""Logs on standard error: plain for people, or JSON lines."""

import json
import logging
import re
import sys
from datetime import UTC, datetime
from typing import Literal, TypeAlias

LogFormat: TypeAlias = Literal["text", "json"]
LogLevel: TypeAlias = Literal["debug", "info", "warning", "error"]

# Control characters, and those that reverse the text after them.
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """A user's text, unable to steer a terminal or forge a line."""
    return _escaped(text).replace("\n", "\\n")


def _escaped(text: str) -> str:
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


class _Handler(logging.Handler):
    def __init__(self, log_format: LogFormat) -> None:
        super().__init__()
        self._is_json = log_format == "json"

    def emit(self, record: logging.LogRecord) -> None:
        time, level = datetime.fromtimestamp(record.created, UTC), record.levelname.lower()
        message = self.format(record)
        if self._is_json:
            line = json.dumps({"time": time.isoformat(), "level": level, "message": message})
        else:
            label = "" if level == "info" else f"{level}: "
            line = f"{time.astimezone():%H:%M:%S} {label}{_escaped(message)}"
        # Looked up each time, as a progress bar swaps the stream to print above itself.
        try:
            print(line, file=sys.stderr, flush=True)
        except OSError:
            self.handleError(record)


def configure_logs(log_format: LogFormat, level: LogLevel) -> None:
    """Set up the process's logging."""
    logging.basicConfig(handlers=[_Handler(log_format)], format="%(message)s", force=True)
    logging.getLogger("sdcor_stream").setLevel(level.upper())
    # Its errors reach the user through our own messages, once.
    logging.getLogger("librdkafka").setLevel("DEBUG" if level == "debug" else logging.CRITICAL + 1)
