"""Reading times: infer a style once from a sample, then read each batch with it."""

import math
import reprlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.errors import UsageError
from sdcor_stream.formats.numbers import to_number
from sdcor_stream.formats.times.counts import infer_meaning
from sdcor_stream.formats.times.gregorian import END, FIRST
from sdcor_stream.formats.times.joining import read_clocks, read_fields
from sdcor_stream.formats.times.parts import infer_parts
from sdcor_stream.formats.times.style import Part, TimeStyle
from sdcor_stream.formats.times.values import Column, as_values, read_numbers
from sdcor_stream.formats.times.zones import wall_offsets

# One order must read this many times the dates that only the other reads, to be sure of it.
_CLEAR_LEAD = 10


@np.errstate(all="ignore")
def infer_style(
    names: Sequence[str], columns: Sequence[Column], known: TimeStyle | None = None
) -> TimeStyle:
    """The style of a sample, with one column for each field.

    `known` is the style of earlier data. It stands wherever the sample does not contradict it.
    """
    known = known or TimeStyle()
    sample = _complete_records(names, columns)
    if len(known.parts) == len(names):
        style = _with_parts(names, sample, known.parts, known)
        if _is_mostly_read(_wall(sample, style)):
            return style
    style = _with_parts(names, sample, infer_parts(names, sample), known)
    if not _is_mostly_read(wall := _wall(sample, style)):
        raise _no_times(names, sample, int(np.isnan(wall).argmax()))
    return style


def _complete_records(names: Sequence[str], columns: Sequence[Column]) -> list[Column]:
    rows = zip(*map(as_values, columns), strict=True)
    if complete := [row for row in rows if all(map(_is_present, row))]:
        return list(zip(*complete, strict=True))
    empty = [
        name
        for name, column in zip(names, columns, strict=True)
        if not any(map(_is_present, as_values(column)))
    ]
    wanted = f"a value in {empty[0]!r}" if empty else f"values in all of {','.join(names)!r}"
    raise UsageError(
        f"No sampled record has {wanted}. Check the spelling, or give --time another field."
    )


def _is_present(value: object) -> bool:
    try:
        return not math.isnan(to_number(value) or 0.0)
    except (ValueError, TypeError):
        return False


def _with_parts(
    names: Sequence[str], sample: list[Column], parts: tuple[Part, ...], known: TimeStyle
) -> TimeStyle:
    style = replace(known, parts=parts)
    if "date" in parts or (len(names) == 1 and not parts):
        index = parts.index("date") if parts else 0
        numbers = read_numbers(sample[index])
        # A few stray numbers among dates in text say nothing of what a number means.
        if np.isfinite(numbers).mean() > 0.1:
            style = replace(style, numbers=infer_meaning(names[index], numbers, known.numbers))
    return replace(style, day_first=_day_first(names, sample, style))


def _day_first(names: Sequence[str], sample: list[Column], style: TimeStyle) -> bool | None:
    by_day, by_month = (_wall(sample, replace(style, day_first=first)) for first in (True, False))
    only_by_day = (np.isfinite(by_day) & np.isnan(by_month)).sum()
    only_by_month = (np.isfinite(by_month) & np.isnan(by_day)).sum()
    if style.day_first is not None:
        against = (only_by_month - only_by_day) * (1 if style.day_first else -1)
        # A few stray dates must not turn round what has been learned.
        if against <= len(by_day) // 100:
            return style.day_first
    if only_by_day > _CLEAR_LEAD * only_by_month:
        return True
    if only_by_month > _CLEAR_LEAD * only_by_day:
        return False
    differ = np.abs(by_day - by_month) > 0
    if differ.any() and _is_mostly_read(np.fmax(by_day, by_month)):
        raise UsageError(
            f"The dates in {','.join(names)!r} may have the day or the month first, as in "
            f"{_example(sample, int(differ.argmax()))}. Write them year first, as in 2024-01-31, "
            "or give more data, with a day past the 12th and one order throughout."
        )
    return None


def _wall(sample: list[Column], style: TimeStyle) -> Floats:
    wall = read_fields(sample, style).wall
    return np.where((wall >= FIRST) & (wall < END), wall, np.nan)


def _is_mostly_read(wall: Floats) -> bool:
    return bool(np.isfinite(wall).mean() >= 0.5)


def _no_times(names: Sequence[str], sample: list[Column], row: int) -> UsageError:
    if len(names) == 1 and _is_mostly_read(read_clocks(sample[0]).wall):
        return UsageError(
            f"{names[0]!r} holds times of day with no date, such as {_example(sample, row)}. "
            f"Name the date's field too, as in --time Date,{names[0]}."
        )
    return UsageError(
        f"Most values of {','.join(names)!r} are not times, such as {_example(sample, row)}. "
        "Give --time a field with Unix times or dates such as 2024-01-31T12:00:00Z, "
        "or several fields, as in Date,Time or year,month,day,hour."
    )


def _example(sample: list[Column], row: int) -> str:
    short = reprlib.Repr()
    short.maxstring = short.maxother = 60
    return ", ".join(short.repr(column[row]) for column in sample)


@np.errstate(all="ignore")
def read_times(columns: Sequence[Column], style: TimeStyle, zone: str) -> Floats:
    """Whole milliseconds since 1970 in UTC, or NaN, from one column for each field.

    A time that names no zone is in `zone`. If a clock change repeats it, it is the first of the
    two. If one skips it, it is read as if the clocks had not yet changed.
    """
    wall, offset = read_fields(columns, style)
    if (is_local := np.isnan(offset)).any():
        offset = np.where(is_local, wall_offsets(wall, zone), offset)
    times = wall - offset
    return np.where((times >= FIRST) & (times < END), times, np.nan)
