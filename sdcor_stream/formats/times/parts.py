"""Which of several fields is the year, the date or the hour: by name, else by values and order."""

import re
from collections.abc import Sequence

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.errors import UsageError
from sdcor_stream.formats.times.gregorian import DAY, time_of_day
from sdcor_stream.formats.times.joining import LENGTHS, read_clocks, read_months
from sdcor_stream.formats.times.style import Part, TimeStyle
from sdcor_stream.formats.times.values import Column, read_column, read_numbers

_WORDS: dict[Part, str] = {
    "year": "year years yr yyyy yy y",
    "month": "month months mon mo mnth mm m",
    "day": "day days dy dd d dom doy",
    "hour": "hour hours hr hh h",
    "minute": "minute minutes min mi mn mm m",
    "second": "second seconds sec secs ss s",
    "millisecond": "millisecond milliseconds millis msec ms",
    "microsecond": "microsecond microseconds micros usec us",
    "nanosecond": "nanosecond nanoseconds nanos nanosec nsec nsecs ns",
}
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
# No year, hour or day is as large, and a spreadsheet's days since 1970 all are.
_LEAST_DATE_NUMBER = 25_569


def infer_parts(names: Sequence[str], columns: Sequence[Column]) -> tuple[Part, ...]:
    """What each field holds, given its present values. Empty if they are to be read as text."""
    numbers = [_finite(read_months(column)) for column in columns]
    if len(columns) == 1:
        return ("year",) if part_named(names[0], []) == "year" and _are_years(numbers[0]) else ()
    parts: list[Part | None] = []
    for name, column, values in zip(names, columns, numbers, strict=True):
        if len(values) > len(column) / 2:
            parts.append(_numeric_part(name, column, values, parts))
        elif (part := _text_part(column, parts)) is None:
            return ()
        else:
            parts.append(part)
    if "date" not in parts:
        _find_calendar(names, numbers, parts)
    if not {"date", "year"} & set(parts):
        return ()
    for index, values in enumerate(numbers):
        parts[index] = parts[index] or _clock_part(names[index], values, parts)
    found = tuple(part for part in parts if part)
    return found if len(set(found)) == len(columns) and _make_a_date(set(found)) else ()


def _numeric_part(
    name: str, column: Column, values: Floats, taken: list[Part | None]
) -> Part | None:
    part, middle = part_named(name, taken), np.median(values)
    if len(_finite(read_numbers(column))) < len(values) / 2:
        return "month"
    is_date = middle > 240_000 or (middle >= _LEAST_DATE_NUMBER and not taken)
    if is_date and not {"date", "year"} & set(taken):
        return "date"
    # A field called "hour" may yet hold 1230.
    return None if part == "hour" and _top(values) > 24 else part


def _text_part(column: Column, taken: list[Part | None]) -> Part | None:
    dates = max(
        np.isfinite(read_column(column, TimeStyle(day_first)).wall).mean()
        for day_first in (True, False)
    )
    if dates >= 0.5 and not {"date", "year"} & set(taken):
        return "date"
    return "clock" if np.isfinite(read_clocks(column).wall).mean() >= 0.5 else None


def part_named(name: str, taken: list[Part | None]) -> Part | None:
    """The part of a time that a name stands for. The first word decides: DayOfMonth is a day."""
    for word in _WORD.findall(name.rpartition(".")[2]):
        for part, words in _WORDS.items():
            is_settled = "date" in taken and part in ("year", "month", "day")
            if word.lower() in words.split() and part not in taken and not is_settled:
                return part
    return None


def _find_calendar(names: Sequence[str], numbers: list[Floats], parts: list[Part | None]) -> None:
    """Fill in the year, month and day that no name gave."""
    if "year" not in parts:
        years = [i for i, part in enumerate(parts) if not part and _are_years(numbers[i])]
        if not years:
            return
        parts[years[0]] = "year"
    wanted: list[Part] = [part for part in ("month", "day") if part not in parts]
    free = [index for index, part in enumerate(parts) if not part][: len(wanted)]
    if len(free) == 2:
        one, other = free
        if _top(numbers[one]) > 12:
            wanted.reverse()
        elif one < parts.index("year") and _top(numbers[other]) <= 12:
            raise UsageError(
                f"Either of {names[one]!r} ({numbers[one][0]:g}) and {names[other]!r} "
                f"({numbers[other][0]:g}) may be the month. "
                "Name the fields to --time in the order year, month, day."
            )
    elif free and "month" in wanted and _top(numbers[free[0]]) > 12:
        wanted.remove("month")
    for index, part in zip(free, wanted, strict=False):
        parts[index] = part


def _clock_part(name: str, values: Floats, taken: list[Part | None]) -> Part | None:
    """An unnamed number's part: the first is the time of day, each later one a finer unit."""
    if "clock" in taken:
        return None
    if "hour" in taken:
        return next((part for part in LENGTHS if part not in taken), None)
    top, hundredths = _top(values), np.round(values % 1 * 100, 6)
    if top > 24:
        return _long_clock_part(name, values)
    if top <= 1 and hundredths.any():
        return "day_fraction"
    # A table reads the 18.30 of a clock as a number. 18.25 and 18.5 are likelier to be hours.
    is_dotted = np.isin(hundredths, range(60)).all() and (hundredths % 25).any()
    return "hh.mm" if is_dotted else "hour"


def _long_clock_part(name: str, values: Floats) -> Part:
    """Tell hhmm or hhmmss, which never show 60, from a count of units since midnight."""
    top = _top(values)
    is_hhmm = top <= 2400
    if top >= 100 and np.isfinite(time_of_day(values * 100 if is_hhmm else values)).mean() > 0.95:
        return "hhmm" if is_hhmm else "hhmmss"
    for part, length in LENGTHS.items():
        if DAY / 4 < top * length <= DAY:
            return part
    raise UsageError(
        f"{name!r} does not seem to hold a time of day, as it reaches {top:g}. "
        "Leave it out of --time, or name it for its unit, such as minute or second."
    )


def _make_a_date(parts: set[Part]) -> bool:
    calendar = parts & {"year", "month", "day"}
    if "date" in parts:
        return not calendar
    return "year" in parts and ("day" in parts or parts == calendar)


def _are_years(values: Floats) -> bool:
    return len(values) > 0 and bool(((values >= 1000) & (values < 3000)).mean() > 0.9)


def _top(values: Floats) -> float:
    """The 99th percentile: the largest value, but for a few strays."""
    return float(np.quantile(values, 0.99, method="higher"))


def _finite(values: Floats) -> Floats:
    return values[np.isfinite(values)]
