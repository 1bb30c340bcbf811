"""Working out a table's header and number style from its first rows."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

from sdcor_stream.errors import UsageError
from sdcor_stream.records.numbers import styled_number, to_number
from sdcor_stream.records.options import DecimalMark
from sdcor_stream.records.tabular import Table
from sdcor_stream.records.unreadable import MOST_FIELDS, quoted

HEAD_ROWS = 1_000
_MARKS: tuple[DecimalMark, ...] = ("point", "comma")


def find_table(
    rows: Sequence[Sequence[Any]],
    lines: Sequence[int],
    delimiter: str | None,
    decimal: DecimalMark | None,
) -> tuple[Table, int]:
    """The table, and how many of `rows` come before its data: titles and the header."""
    if not rows:
        raise UsageError("The file has no rows.")
    [(width, _)] = Counter(map(len, rows[len(rows) // 2 :])).most_common(1)
    if width > MOST_FIELDS:
        raise UsageError(f"The file has {width:,} columns, and at most {MOST_FIELDS:,} are read.")
    header = _header_index(rows, width)
    if header is None:
        names, skipped = [str(column) for column in range(width)], _first_data_row(rows, width)
    else:
        names, skipped = _names(rows[header], rows[header + 1 :]), header + 1
    columns = list(zip_longest(*(row[: len(names)] for row in rows[skipped:]), fillvalue=""))
    columns += [()] * (len(names) - len(columns))
    marks = (
        [decimal] * len(names) if decimal else _decimal_marks(columns, lines[skipped:], delimiter)
    )
    return Table(names, marks, delimiter), skipped


def _number(cell: Any) -> float | None:
    number = to_number(cell)
    if number is not None or not isinstance(cell, str):
        return number
    return next((n for mark in _MARKS if (n := styled_number(cell, mark)) is not None), None)


def _holds_number(cell: Any) -> bool:
    return (number := _number(cell)) is not None and not math.isnan(number)


def _first_data_row(rows: Sequence[Sequence[Any]], width: int) -> int:
    """The first row with numbers, and no text, in the columns that are numeric further down."""
    body = [row for row in rows[len(rows) // 2 :][:50] if len(row) == width]
    numeric = [
        column
        for column in range(width)
        if sum(_holds_number(row[column]) - (_number(row[column]) is None) for row in body) > 0
    ]
    for index, row in enumerate(rows):
        cells = [row[column] for column in numeric if column < len(row)]
        is_full = len(cells) == len(numeric) and all(_number(cell) is not None for cell in cells)
        if is_full and any(map(_holds_number, cells)):
            return index
    return 1


def _header_index(rows: Sequence[Sequence[Any]], width: int) -> int | None:
    first = _first_data_row(rows, width)
    filled = [sum(bool(str(cell).strip()) for cell in row) for row in rows[:first]]
    fitting = [min(count, width) * (count <= width) for count in filled]
    if fitting and (max(fitting) > width / 2 or len(rows[first - 1]) == width == 2):
        # With one column, a title looks just like a header, and stands above it.
        return first - 1 if width == 1 else fitting.index(max(fitting))
    # pandas names unnamed columns 0, 1, 2.
    cells = [str(cell).strip() for cell in rows[first]] if first < len(rows) else []
    counted = cells[1:] if cells[:1] == [""] else cells
    return first if len(counted) > 1 and counted == list(map(str, range(len(counted)))) else None


def _names(header: Sequence[Any], body: Sequence[Sequence[Any]]) -> list[str]:
    cells = [str(cell).strip() for cell in header]
    cells[0] = cells[0].removeprefix("# ")
    while not cells[-1]:
        if any(len(row) >= len(cells) and str(row[len(cells) - 1]).strip() for row in body):
            break
        cells.pop()
    # R leaves the column of row names out of the header.
    if body and all(len(row) == len(cells) + 1 and str(row[-1]).strip() for row in body):
        cells.insert(0, "")
    names: list[str] = []
    for column, cell in enumerate(cells):
        name = cell or f"unnamed_{column}"
        while name in names:
            name += f"_{column}"
        names.append(name)
    return names


def _decimal_marks(
    columns: Sequence[Sequence[Any]], lines: Sequence[int], delimiter: str | None
) -> list[DecimalMark]:
    """Each column's own cells decide; failing that, the other columns; failing that, the user."""
    proven = [_proven_mark(column) for column in columns]
    known = {mark for mark in proven if mark}
    if len(known) == 1 or delimiter in (",", None):
        usual = known.pop() if len(known) == 1 else "point"
        return [mark or usual for mark in proven]
    for column, mark in zip(columns, proven, strict=True):
        for cell, line in zip(() if mark else column, lines, strict=False):
            point, comma = (styled_number(cell, each) for each in _MARKS)
            if None not in (point, comma) and point != comma and ("," in cell or delimiter == ";"):
                raise UsageError(
                    f"Line {line}: {quoted(cell.strip())} could be {point:g} or {comma:g}. "
                    "Say which mark sets off decimals: --decimal point or --decimal comma."
                )
    return [mark or "point" for mark in proven]


def _proven_mark(column: Sequence[Any]) -> DecimalMark | None:
    """The mark under which more of a numeric column's cells can be read."""
    cells = [cell for cell in column if isinstance(cell, str)]
    marked = [cell for cell in cells if "," in cell or "." in cell]
    point, comma = (sum(styled_number(c, mark) is not None for c in marked) for mark in _MARKS)
    if point == comma or max(point, comma) < len(marked) / 2:
        return None
    return "point" if point > comma else "comma"
