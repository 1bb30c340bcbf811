"""Telegraf's metrics, in JSON and in line protocol. A series is a measurement with all its tags."""

import math
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

from sdcor_stream.formats.fields import too_wide
from sdcor_stream.formats.influx import MEASUREMENT, field_name, parse_point
from sdcor_stream.formats.readings.reading import (
    MALFORMED,
    REMEMBERED_SERIES,
    Found,
    Identity,
    Reading,
    malformed,
)
from sdcor_stream.formats.unreadable import MOST_FIELDS, UnreadableError

_JSON_KEYS = {"name", "tags", "fields", "timestamp"}
# A message does not say its time's unit. It is taken to be the one that puts it before 2286.
_LATEST_SECONDS = 1e10
_JSON_UNIT_STEP, _LINE_UNIT_STEP = 10, 1_000


def is_metric(document: Any) -> bool:
    """Whether some JSON is one of Telegraf's metrics."""
    return isinstance(document, dict) and document.keys() == _JSON_KEYS


def batched_metrics(document: Any) -> list[Any] | None:
    """The metrics in one of Telegraf's batches, or None if this JSON is not one."""
    metrics = document.get("metrics") if isinstance(document, dict) and len(document) == 1 else None
    return metrics if isinstance(metrics, list) and any(map(is_metric, metrics)) else None


def json_reading(metric: dict[str, Any]) -> Found:
    """One metric in JSON."""
    try:
        if isinstance(time := metric["timestamp"], str):
            moment = datetime.fromisoformat(time)
            time = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        time = _milliseconds(time, _JSON_UNIT_STEP)
        return _reading(metric["name"], metric["tags"] or {}, metric["fields"], time)
    except UnreadableError as error:
        return error.with_traceback(None)
    except MALFORMED as error:
        return malformed("a metric of Telegraf's", error)


def line_reading(line: str) -> Found | None:
    """One line of line protocol, or None for a comment."""
    try:
        if (point := parse_point(line)) is None:
            return None
        time = point["time"] and _milliseconds(point["time"], _LINE_UNIT_STEP)
        return _reading(point["measurement"], point["tags"], point["fields"], time)
    except UnreadableError as error:
        return error.with_traceback(None)


def _reading(
    name: str, tags: dict[str, Any], fields: dict[str, Any], time: float | None
) -> Reading:
    if len(fields) > MOST_FIELDS:
        raise too_wide()
    numbers = {n: value for n, value in fields.items() if isinstance(value, int | float)}
    return Reading(
        _identity(name, tuple(tags.items())),
        time or 0.0,
        _names(tuple(numbers)),
        tuple(map(float, numbers.values())),
        is_relative=time is None,
    )


def _milliseconds(time: float, unit_step: int) -> float:
    if not math.isfinite(time):
        raise ValueError(f"its time is {time}")
    unit = 1
    while time >= _LATEST_SECONDS * unit:
        unit *= unit_step
    return 1000 * time / unit


@lru_cache(REMEMBERED_SERIES)
def _identity(name: str, tags: tuple[tuple[str, Any], ...]) -> Identity:
    return Identity.of({MEASUREMENT: str(name)}, {tag: str(value) for tag, value in tags})


@lru_cache(maxsize=1_024)
def _names(fields: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(map(field_name, fields))
