"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real

from sdcor_stream.formats.options import DecimalMark

_MISSING = {"", "na", "n/a", "n.a.", "nan", "null", "none", "nil", "<na>", "nat", "\\n", "?", "."}
_MISSING |= {"-", "--", "\u2013", "\u2014", "#n/a", "#na", "#div/0!", "#value!", "#num!", "#null!"}
_MISSING |= {"unavailable", "not available", "unknown", "undefined", "missing", "no data", "nodata"}
_MISSING |= {"offline", "disconnected"}
_WORDS = dict.fromkeys(_MISSING, math.nan) | {"true": 1.0, "false": 0.0}
# The Unicode minus, a dash, and the full-width minus, point and comma.
_TO_ASCII = str.maketrans("\u2212\u2013\uff0d\uff0e\uff0c", "---.,")
_LONGEST_TIDIED = 100
_UNIT = re.compile(r"^([-+(]?)\s*[$€£¥₹%]\s*|\s*[$€£¥₹%](?=\)?$)")
_IP_ADDRESS = re.compile(r"\s*(?:[12]?\d?\d\.){3}[12]?\d?\d\s*")
_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")
_SPACES = " \u00a0\u202f\u2009'\u2019"


def _style(mark: str, separators: str) -> tuple[re.Pattern[str], dict[int, int | None]]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})+"
    if mark == ".":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # As in India: 12,34,567.
    pattern = rf"[-+]?(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    return re.compile(pattern), str.maketrans(mark, ".", separators)


_STYLES = {"point": _style(".", "," + _SPACES), "comma": _style(",", "." + _SPACES)}


class Verbatim(str):
    """Text with its numeric value set by its reader: None for a tag `12`, 12 for `12 kg`."""

    number: float | None = None
    is_time: bool = False
    """Whether it is a date or time. Its number is then only for a saved model that scores it."""


def to_number(value: object) -> float | None:
    """A field's value as a number: NaN if it is missing, None if it is text."""
    if type(value) is float:
        return value
    if isinstance(value, str):
        return value.number if type(value) is Verbatim else _plain(_tidy(value))
    if value is None:
        return math.nan
    if isinstance(value, int | Real | Decimal):
        try:
            return float(value)
        except OverflowError:
            return -math.inf if value < 0 else math.inf
    return None


def _tidy(text: str) -> str:
    text = text.strip()
    # Translating is slow, and a field may hold a megabyte of prose.
    return text.translate(_TO_ASCII) if len(text) <= _LONGEST_TIDIED else text


def _plain(text: str) -> float | None:
    try:
        return None if "_" in text else float(text)
    except ValueError:
        return _WORDS.get(text[:_LONGEST_TIDIED].lower())


def styled_number(text: str, decimal: DecimalMark) -> float | None:
    """Read a spreadsheet cell, with its thousands separators and unit sign, or give None."""
    text = _UNIT.sub(r"\1", _tidy(text), count=1)
    if negative := _NEGATIVE.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    pattern, to_plain = _STYLES[decimal]
    return _plain(text.translate(to_plain)) if pattern.fullmatch(text) else None


def is_ambiguous(text: str) -> bool:
    """Whether the cell is one number under a decimal point, and another under a comma."""
    point, comma = styled_number(text, "point"), styled_number(text, "comma")
    return point is not None and comma is not None and point != comma


def infer_decimal(cells: Iterable[str]) -> DecimalMark | None:
    """The decimal mark under which more of these cells are numbers, unless most are text."""
    marked = [c for c in cells if ("," in c or "." in c) and not _IP_ADDRESS.fullmatch(c)]
    point = sum(styled_number(cell, "point") is not None for cell in marked)
    comma = sum(styled_number(cell, "comma") is not None for cell in marked)
    if point == comma or max(point, comma) < len(marked) / 2:
        return None
    return "point" if point > comma else "comma"
