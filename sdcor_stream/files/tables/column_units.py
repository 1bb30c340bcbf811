"""Columns whose cells carry their unit, such as `61.2 °C`."""

from collections import Counter
from itertools import zip_longest

from sdcor_stream.files.tables.header import Rows, is_number, is_text
from sdcor_stream.formats.units import split_unit

# A cell in another unit becomes a bad row, so they must be as rare as other slips.
_ONE_UNIT_SHARE = 0.99


def column_units(rows: Rows) -> dict[int, Counter[str]]:
    """The units of each column in which most values have one.

    Among plain numbers, an odd `300 g` may be on another scale, and so stays a bad cell.
    """
    found = {}
    for column, cells in enumerate(zip_longest(*rows, fillvalue="")):
        units = Counter(parts[1] for parts in map(split_unit, cells) if parts)
        if units and units.total() >= sum(is_number(c) or is_text(c) for c in cells) / 2:
            found[column] = units
    return found


def single_unit(units: Counter[str]) -> str | None:
    """The column's unit, unless it mixes several."""
    [(unit, count)] = units.most_common(1)
    return unit if count >= _ONE_UNIT_SHARE * units.total() else None


def without_units(rows: Rows, units: dict[int, Counter[str]]) -> Rows:
    """The rows with bare numbers in those columns."""
    if not units:
        return rows
    return [
        [parts[0] if at in units and (parts := split_unit(c)) else c for at, c in enumerate(row)]
        for row in rows
    ]
