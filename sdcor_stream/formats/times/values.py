"""Reading one field's values as times. Each fast path agrees with reading them one by one."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from numbers import Real
from operator import attrgetter
from types import NoneType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.formats.times.counts import read_counts
from sdcor_stream.formats.times.gregorian import DAY, EPOCH, HOUR, MINUTE, SECOND, ParsedTimes
from sdcor_stream.formats.times.style import TimeStyle
from sdcor_stream.formats.times.text import ISO, LONGEST_TEXT, read_moment

Column: TypeAlias = Sequence[object] | NDArray[Any]

_NUMBER = re.compile(r"[-+]?\d{1,30}(?:\.\d{0,30})?(?:[eE][-+]?\d{1,3})?", re.ASCII)
_TO_SHAPE = bytes.maketrans(b"123456789", b"000000000")
_FINE_DATETIMES = [np.dtype(f"datetime64[{unit}]") for unit in ("ms", "us", "ns")]
_CLOCK_PARTS = [attrgetter(name) for name in ("hour", "minute", "second")]


def read_column(column: Column, style: TimeStyle) -> ParsedTimes:
    """Read values that each hold a whole date."""
    if (numbers := _plain_numbers(column)) is not None:
        return read_counts(numbers, style.numbers)
    if isinstance(column, np.ndarray) and column.dtype in _FINE_DATETIMES:
        wall = _filled(column.astype("datetime64[ms]").astype(np.int64))
        return ParsedTimes(wall, np.full(len(wall), np.nan))
    values: Sequence[Any] = as_values(column)
    shapes = _shapes(values)
    if shapes and all(map(ISO.fullmatch, shapes)):
        with suppress(ValueError):
            return _from_datetimes(list(map(datetime.fromisoformat, values)))
    if shapes and all(map(_NUMBER.fullmatch, shapes)):
        return read_counts(np.fromiter(map(float, values), float, len(values)), style.numbers)
    present = [value for value in values if value is not None]
    if len(present) == len(values):
        return _one_by_one(values, style)
    # A missing value must not cost the others their fast path.
    parsed = np.full((2, len(values)), np.nan)
    parsed[:, np.array([value is not None for value in values])] = read_column(present, style)
    return ParsedTimes(*parsed)


def read_numbers(column: Column) -> Floats:
    """The values that are numbers, quoted or not, and NaN for the others."""
    numbers = _plain_numbers(column)
    return np.fromiter(map(_number, as_values(column)), float) if numbers is None else numbers


def as_values(column: Column) -> Sequence[object]:
    """An array's items as Python's own types."""
    if not isinstance(column, np.ndarray):
        return column
    values: list[object] = (column.astype(str) if column.dtype.kind in "mM" else column).tolist()
    return values


def _plain_numbers(column: Column) -> Floats | None:
    if isinstance(column, np.ndarray):
        if column.dtype.kind in "iuf":
            return _filled(column)
        if column.dtype.kind != "O":
            return None
        column = as_values(column)
    if set(map(type, column)) <= {int, float, NoneType}:
        with suppress(OverflowError):
            return np.array(column, dtype=np.float64)
    return None


def _filled(array: NDArray[Any]) -> Floats:
    return np.asarray(np.ma.filled(array.astype(np.float64), np.nan))


def _shapes(values: Sequence[Any]) -> list[str]:
    """The distinct texts with every digit set to 0, so few to check. Empty unless all are text."""
    try:
        lines = "\n".join(values).encode("ascii").translate(_TO_SHAPE).split(b"\n")
    except (TypeError, UnicodeError):
        return []
    return [shape.decode() for shape in set(lines)] if len(lines) == len(values) else []


def _one_by_one(values: Sequence[object], style: TimeStyle) -> ParsedTimes:
    moments = [_moment(value, style.day_first) for value in values]
    wall, offset = _from_datetimes([moment or EPOCH for moment in moments])
    if others := [index for index, moment in enumerate(moments) if moment is None]:
        numbers = read_numbers([values[index] for index in others])
        wall[others], offset[others] = read_counts(numbers, style.numbers)
    return ParsedTimes(wall, offset)


def _moment(value: object, day_first: bool | None) -> datetime | None:
    if isinstance(value, str):
        if len(value) > LONGEST_TEXT or _NUMBER.fullmatch(text := value.strip()):
            return None
        return read_moment(text, day_first)
    if isinstance(value, datetime):
        try:
            offset = value.utcoffset()
        except ValueError:
            # pandas' NaT passes for a datetime.
            return None
        return datetime.combine(value, value.time(), None if offset is None else timezone(offset))
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    return _moment(str(value), day_first) if isinstance(value, np.datetime64) else None


def _number(value: object) -> float:
    if isinstance(value, str):
        return float(text) if _NUMBER.fullmatch(text := value.strip()) else math.nan
    if isinstance(value, Real | Decimal) and not isinstance(value, bool | np.timedelta64):
        with suppress(OverflowError, ValueError):
            return float(value)
    return math.nan


def _from_datetimes(moments: list[datetime]) -> ParsedTimes:
    """Convert datetimes by their parts: twice as quick as their arithmetic, which asks the zone."""
    count = len(moments)
    days = np.fromiter(map(datetime.toordinal, moments), np.int64, count) - EPOCH.toordinal()
    clock = np.frombuffer(b"".join(bytes(map(part, moments)) for part in _CLOCK_PARTS), np.uint8)
    micros = np.fromiter(map(attrgetter("microsecond"), moments), np.int64, count)
    wall = days * DAY + micros // 1000 + np.dot([HOUR, MINUTE, SECOND], clock.reshape(3, count))
    zones = list(map(attrgetter("tzinfo"), moments))
    ahead = {
        zone: math.nan if zone is None else zone.utcoffset(None) // timedelta(milliseconds=1)
        for zone in set(zones)
    }
    if len(ahead) == 1:
        return ParsedTimes(wall.astype(np.float64), np.full(count, ahead[zones[0]], np.float64))
    return ParsedTimes(wall.astype(np.float64), np.fromiter(map(ahead.get, zones), float, count))
