"""Numbers that are written with their unit, such as `61.2 °C`."""

import re

from sdcor_stream.formats.numbers import styled_number
from sdcor_stream.formats.options import DecimalMark

# A list, because "5 Main St" and "3 errors" are no measures.
_SYMBOLS = (
    "[°º] ?[CF]?|℃|℉|deg ?[CF]?|K|‰|%RH|% ?rH|pp[mb]|dB[Am]?|[kM]?Hz|GHz|rpm|RPM|U/min|1/min|bpm"
    "|[hkM]?Pa|m?bar|psi|atm|mmHg|inHg|[mk]?V|m?Ah?|[mkMG]?Wh?|k?VA|k?var|[kM]?(?:Ω|[oO]hm)|lu?x"
    "|[nµμumck]?m[23²³]?|ft|mi|[µμumk]?g|t|lbs?|oz|m?[lL]|gal|k?N|Nm|[kM]?J|kcal|mph|kph|kn"
    "|[nµμum]?s|sec|min|h|[kKMGT]i?B|B|[kKMG]?(?:bit|bps)|m?mol"
)
_UNIT = rf"(?:{_SYMBOLS})(?:/(?:{_SYMBOLS}))?"
_WITH_UNIT = re.compile(rf"([-+\u2212]?[.,]?\d(?:[\d.,'\s]*\d)?)(\s*)({_UNIT})")
_UNIT_CELL = re.compile(rf"\[.*\]|\(.*\)|[-%$€£1CF]|{_UNIT}")
_LONGEST = 40


def split_unit(text: str) -> tuple[str, str] | None:
    """The number as written and the unit, if the text is just these two."""
    if len(text) > _LONGEST or not (match := _WITH_UNIT.fullmatch(text.strip())):
        return None
    number, space, unit = match.groups()
    # 12A and 4K are likelier a seat and a screen.
    is_code = not space and len(unit) == 1 and unit.isupper() and number.isdigit()
    return None if is_code else (number, unit)


def measure(text: str, decimal: DecimalMark | None) -> tuple[float, str] | None:
    """The number and the unit. With no known mark, a point marks decimals and 1,234 is text."""
    if not (parts := split_unit(text)):
        return None
    number = styled_number(parts[0], decimal or "point")
    if decimal is None and "," in parts[0]:
        with_comma = styled_number(parts[0], "comma")
        number = with_comma if number is None else number if with_comma is None else None
    return None if number is None else (number, parts[1])


def is_unit(cell: str) -> bool:
    """Whether a cell above the data gives its column's unit."""
    return bool(_UNIT_CELL.fullmatch(cell))
