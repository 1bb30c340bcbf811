"""Parsing one date or time of day, as people and logs write it.

`strptime` needs one layout for all values and follows the locale, so it does not serve.
"""

import math
import re
from datetime import date, datetime, timedelta, timezone
from functools import lru_cache

from sdcor_stream.formats.times.gregorian import DAY, HOUR, MINUTE, SECOND, full_year

LONGEST_TEXT = 100

# `fromisoformat` also takes what it should not: it finds the year 1704 in "1704011200123".
ISO = re.compile(
    r"(?:\d{4}-\d\d-\d\d|\d{8}(?=T))"
    r"(?:[T ](?:\d\d:\d\d(?::\d\d(?:[.,]\d{1,12})?)?|\d{6})(?:Z|[-+]\d\d(?::?\d\d)?)?)?",
    re.ASCII,
)

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, None)
} | {"sept": 9}
# Those of RFC 2822, and Central Europe's. Most others, such as IST, stand for several zones.
_ZONE_HOURS = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2}
_ZONE_HOURS |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5}
_ZONE_HOURS |= {"mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR_AFTER_CLOCK = re.compile(r"([a-z]+ \d\d?) (\d\d?:.+) (\d{4})")
# Two digits before a colon are the hour of a date that has no year.
_YEAR = r"(?P<year>\d{4}|\d\d(?!:))"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAME = r"(?P<name>[a-z]{3,9})\.?"
_DATES = [
    re.compile(pattern + r"(?!\d)", re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        rf"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?{_YEAR}",
        rf"(?P<one>\d\d?)(?P<mark>[-/])(?P<other>\d\d?)(?P=mark){_YEAR}",
        rf"{_DAY}\.?[-/ ]?{_NAME},?[-/ ]?{_YEAR}",
        rf"{_NAME}[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}",
        rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ]{_DAY}",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<year>\d{4})-?w(?P<week>\d\d)(?:-?(?P<day>\d))?",
        r"(?P<year>\d{4})-(?P<ordinal>\d{3})",
        r"(?P<year>\d{4})[-/](?P<month>\d\d)$",
        rf"{_NAME}[- ](?P<year>\d{{4}})$",
    )
]
_BEFORE_CLOCK = re.compile(r",? (?:at )?|[t:_]|-(?=\d\d\.)|")
_CLOCK = re.compile(
    r"(?:(?P<hour>\d\d?)(?:(?P<mark>[:.]?)(?P<minute>\d\d|(?<=:)\d)"
    r"(?:(?P=mark)(?P<second>\d\d|(?<=:)\d)(?:[.,](?P<fraction>\d+))?)?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?)?"
    r" ?(?:(?P<zone>[a-z]{1,4})(?:(?<=z)\[.+\])?|(?:utc|gmt)?(?P<sign>[-+])(?P<hours>\d\d?)"
    # The offset decides, so a zone's name after it is passed over. Go's may be a number.
    r"(?::?(?P<minutes>[0-5]\d))?(?: [a-z]{3,5}| [-+]\d\d(?:\d\d)?| \(.+\)|\[.+\])?)?"
    # Go adds its monotonic clock.
    r"(?: m=[-+]\d+\.\d+)?",
    re.ASCII,
)


def read_moment(text: str, day_first: bool | None) -> datetime | None:
    """A date with its time of day, if it has one. Any zone in the result is a fixed offset."""
    try:
        if ISO.fullmatch(text):
            return datetime.fromisoformat(text)
    except ValueError:
        pass  # It may yet be 24:00, or a leap second.
    text = _WEEKDAY.sub("", _tidy(text))
    if late := _YEAR_AFTER_CLOCK.fullmatch(text):
        text = f"{late[1]} {late[3]} {late[2]}"
    for pattern in _DATES:
        if found := pattern.match(text):
            break
    else:
        return None
    rest = _BEFORE_CLOCK.sub("", text[found.end() :], count=1)
    midnight, clock = _midnight(found[0], pattern, day_first), _clock(rest, needs_hour=False)
    if midnight is None or clock is None:
        return None
    passed, offset = clock
    zone = None if math.isnan(offset) else timezone(timedelta(milliseconds=offset))
    try:
        return datetime.combine(midnight, datetime.min.time(), zone) + timedelta(0, 0, 0, passed)
    except OverflowError:
        return None


def read_clock(text: str) -> tuple[float, float] | None:
    """Milliseconds since midnight and the UTC offset, which is NaN if no zone is named."""
    return _clock(_tidy(text), needs_hour=True) if len(text) <= LONGEST_TEXT else None


def _tidy(text: str) -> str:
    return " ".join(text.lower().split())


@lru_cache(maxsize=1024)
def _midnight(text: str, pattern: re.Pattern[str], day_first: bool | None) -> date | None:
    found = pattern.match(text)
    assert found
    parts = found.groupdict()
    year = int(parts["year"] if len(parts["year"]) == 4 else full_year(int(parts["year"])))
    day = int(parts.get("day") or 1)
    try:
        if "week" in parts:
            return date.fromisocalendar(year, int(parts["week"]), day)
        if "ordinal" in parts:
            result = date(year, 1, 1) + timedelta(int(parts["ordinal"]) - 1)
            return result if result.year == year else None
        if "one" in parts:
            return _in_order(year, int(parts["one"]), int(parts["other"]), day_first)
        return date(year, MONTHS[parts["name"]] if "name" in parts else int(parts["month"]), day)
    except (ValueError, KeyError, OverflowError):
        return None


def _in_order(year: int, one: int, other: int, day_first: bool | None) -> date | None:
    if day_first is None:
        if one != other and max(one, other) <= 12:
            return None
        day_first = one > 12
    return date(year, other, one) if day_first else date(year, one, other)


@lru_cache(maxsize=2048)
def _clock(text: str, needs_hour: bool) -> tuple[float, float] | None:
    found = _CLOCK.fullmatch(text)
    if not found or (needs_hour and not found["hour"]):
        return None
    hour, minute, second = (int(part or 0) for part in found.group("hour", "minute", "second"))
    if found["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (found["half"] == "p")
    passed = hour * HOUR + minute * MINUTE + second * SECOND
    passed += int((found["fraction"] or "")[:3].ljust(3, "0"))
    offset = _offset(found)
    if minute > 59 or second > 60 or (hour > 23 and passed > DAY) or offset is None:
        return None
    return passed, offset


def _offset(found: re.Match[str]) -> float | None:
    if found["zone"]:
        return _ZONE_HOURS[found["zone"]] * HOUR if found["zone"] in _ZONE_HOURS else None
    if not found["sign"]:
        return math.nan
    size = int(found["hours"]) * HOUR + int(found["minutes"] or 0) * MINUTE
    return None if size >= DAY else size if found["sign"] == "+" else -size
