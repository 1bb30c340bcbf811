"""Numbers as people and spreadsheets write them."""

import math
import re
from decimal import Decimal
from numbers import Real

from sdcor_stream.records.options import DecimalMark

_MISSING = {"", "na", "n/a", "n.a.", "nan", "null", "none", "nil", "<na>", "nat", "\\n", "?", "."}
_MISSING |= {"-", "--", "\u2013", "\u2014", "#n/a", "#na", "#div/0!", "#value!", "#num!", "#null!"}
_WORDS = dict.fromkeys(_MISSING, math.nan) | {"true": 1.0, "false": 0.0}
_MINUS = str.maketrans({"\u2212": "-", "\u2013": "-"})
_UNIT = re.compile(r"\s*[$€£¥₹%]\s*")
_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")
_SPACES = " \u00a0\u202f\u2009'\u2019"


def _style(mark: str, separators: str) -> tuple[re.Pattern[str], dict[int, int | None]]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    pattern = rf"[-+]?(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    return re.compile(pattern), str.maketrans(mark, ".", separators)


_STYLES = {"point": _style(".", "," + _SPACES), "comma": _style(",", "." + _SPACES)}


def to_number(value: object) -> float | None:
    """A field's value as a number: NaN if it is missing, None if it is text."""
    if type(value) is float:
        return value
    if isinstance(value, str):
        return _plain(value.strip().translate(_MINUS))
    if value is None:
        return math.nan
    if isinstance(value, int | Real | Decimal):
        try:
            return float(value)
        except OverflowError:
            return -math.inf if value < 0 else math.inf
    return None


def _plain(text: str) -> float | None:
    try:
        return None if "_" in text else float(text)
    except ValueError:
        return _WORDS.get(text.lower())


def styled_number(text: str, decimal: DecimalMark) -> float | None:
    """Read a spreadsheet cell, with its thousands separators and unit sign, or give None."""
    text = _UNIT.sub("", text.strip().translate(_MINUS), count=1)
    if negative := _NEGATIVE.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    pattern, to_plain = _STYLES[decimal]
    return _plain(text.translate(to_plain)) if pattern.fullmatch(text) else None
