"""The rows around a table's data: its header above, and any totals below."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import islice
from typing import Any, TypeAlias

from sdcor_stream.formats.numbers import styled_number, to_number
from sdcor_stream.formats.units import is_unit

Cells: TypeAlias = Sequence[Sequence[str]]

_ROWS_THAT_TELL_TYPES = 50
# A column with less in it holds notes in the margin, or nothing.
_LEAST_FILLED = 0.1

# No table has more rows than this below its data.
MOST_FOOT_ROWS = 12
_SURE = re.compile(r"(?:grand |sub-?)?totals?|sum|summe|gesamt|average|avg|mean|mittelwert")
# These may as well be names or readings, so they count only beside another summary.
_DOUBTFUL = re.compile(r"(?:min|max)(?:imum)?|median|count|std|st(?:d|andard)?[ .]*dev(?:iation)?")


def find_header(rows: Cells, *, may_lack_first_name: bool) -> tuple[list[str] | None, int]:
    """The columns' names, if a row gives them, and the index of the first row of data."""
    width = usual_width(rows)
    numeric = _numeric_columns(rows, width)
    first = _first_data_row(rows, numeric)
    header = _header_above(rows[:first], width, numeric)
    if header is None and (found := _beside_a_margin(rows, first, width, numeric)):
        return found
    if header is None and _counts_the_columns(rows[first:]):
        header = first
    if header is None:
        return None, first
    body = rows[header + 1 :]
    cells = _without_empty_end(rows[header], body)
    if may_lack_first_name and body and all(len(r) == len(cells) + 1 and r[-1] for r in body):
        cells.insert(0, "")
    return _unique(cells), _below_units(rows, header, numeric)


def usual_width(rows: Cells) -> int:
    """The number of cells in most rows, well below any titles."""
    [(width, _)] = Counter(map(len, rows[len(rows) // 2 :])).most_common(1)
    return width


def _numeric_columns(rows: Cells, width: int) -> list[int]:
    body = [row for row in rows[len(rows) // 2 :] if len(row) == width][:_ROWS_THAT_TELL_TYPES]
    return [
        column
        for column, cells in enumerate(zip(*body, strict=True))
        if any(cells) and sum(map(is_number, cells)) > sum(map(is_text, cells))
    ]


def _first_data_row(rows: Cells, numeric: Sequence[int]) -> int:
    """The first row with numbers, and no text, in the columns that are numeric further down."""
    for index, row in enumerate(rows):
        if numeric and len(row) > numeric[-1]:
            cells = [row[column] for column in numeric]
            if any(map(is_number, cells)) and not any(map(is_text, cells)):
                return index
    return 1


def _header_above(rows: Cells, width: int, numeric: Sequence[int]) -> int | None:
    """The index of the row above the data that spans the table with the most text cells."""
    words = {
        index: sum(map(is_text, row))
        for index, row in enumerate(rows)
        if any(map(is_text, row)) and _spans(row, width)
    }
    words = {
        i: n for i, n in words.items() if i - 1 not in words or not _gives_units(rows, i, numeric)
    }
    if not words:
        return None
    # With one column, a title looks just like a header, and stands above it.
    return max(words) if width == 1 else max(words, key=words.__getitem__)


def _gives_units(rows: Cells, index: int, numeric: Sequence[int]) -> bool:
    """Whether a row has mostly units over the numeric columns, which the row above it names."""
    if (
        not numeric
        or index >= len(rows)
        or min(len(rows[index - 1]), len(rows[index])) <= numeric[-1]
    ):
        return False
    # pandas leaves the name of its index empty.
    names = [rows[index - 1][c] or ("" if c else "index") for c in numeric]
    cells = [cell for column in numeric if (cell := rows[index][column])]
    return (
        len(set(names) - {""}) == len(numeric)
        and any(map(is_text, cells))
        and sum(map(is_unit, cells)) >= len(cells) / 2
        and not any(is_number(cell) and not is_unit(cell) for cell in cells)
        and len(names) > sum(map(is_unit, names))
    )


def _below_units(rows: Cells, header: int, numeric: Sequence[int]) -> int:
    return header + 1 + _gives_units(rows, header + 1, numeric)


def _beside_a_margin(
    rows: Cells, first: int, width: int, numeric: Sequence[int]
) -> tuple[list[str], int] | None:
    """Find the header by the well-filled columns, as one far cell makes it look like a title."""
    body = rows[first:]
    filled = Counter(column for row in body for column, cell in enumerate(row) if cell)
    busy = sorted(c for c, count in filled.items() if count > max(1, _LEAST_FILLED * len(body)))
    if not 0 < len(busy) < width:
        return None
    above = [[row[c] if c < len(row) else "" for c in busy] for row in rows[:first]]
    header = _header_above(above, len(busy), [busy.index(c) for c in numeric if c in busy])
    if header is None:
        return None
    cells = [*rows[header], *[""] * (busy[-1] + 2)]
    names = cells[: cells.index("", busy[-1] + 1)]
    return _unique(names), _below_units(rows, header, [c for c in numeric if c in busy])


def _spans(row: Sequence[str], width: int) -> bool:
    # pandas leaves the name of its index empty.
    named = sum(map(bool, row)) + (len(row) == width and not row[0])
    return width / 2 < named <= width


def _counts_the_columns(rows: Cells) -> bool:
    """Whether the first row is the 0, 1, 2 that pandas gives to unnamed columns."""
    if not rows:
        return False
    cells = list(rows[0] if rows[0][0] else rows[0][1:])
    if len(cells) < 2 or cells != list(map(str, range(len(cells)))):
        return False
    # Among whole numbers, a short such row may just as well be data.
    return len(cells) > 3 or any(c and not c.isdigit() for row in rows[1:] for c in row)


def _without_empty_end(header: Sequence[str], body: Cells) -> list[str]:
    """The header without the empty cells that a trailing delimiter leaves."""
    cells = [header[0].removeprefix("# "), *header[1:]]
    while not cells[-1] and not any(any(row[len(cells) - 1 : len(cells)]) for row in body):
        cells.pop()
    return cells


def _unique(cells: Sequence[str]) -> list[str]:
    names: dict[str, None] = {}
    for column, cell in enumerate(cells):
        name = cell or f"unnamed_{column}"
        while name in names:
            name += f"_{column}"
        names[name] = None
    return list(names)


def _number(cell: str) -> float | None:
    """The cell's number under either decimal mark: NaN if it is missing, None if it is text."""
    if (number := to_number(cell)) is None and (number := styled_number(cell, "point")) is None:
        return styled_number(cell, "comma")
    return number


def is_text(cell: str) -> bool:
    """Whether the cell is neither a number nor missing."""
    return _number(cell) is None


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark, and not missing."""
    return (number := _number(cell)) is not None and not math.isnan(number)


def ordinary_labels(head: Cells) -> set[str]:
    """The summary labels that also occur in data rows, as a brand called Total does."""
    summaries = summary_rows(head, ())
    labels = {_label(row) for index, row in enumerate(head) if index not in summaries}
    return set(filter(_is_summary, labels))


def summary_rows(rows: Sequence[Sequence[Any]], ordinary: Collection[str]) -> list[int]:
    """The indexes of the summaries among a table's last rows. Notes may lie between them."""
    found: dict[str, int] = {}
    for index in range(len(rows))[: -MOST_FOOT_ROWS - 1 : -1]:
        label = _label(rows[index])
        if _is_summary(label) and label not in ordinary and label not in found:
            found[label] = index
        elif any(is_number(str(cell)) for cell in rows[index]):
            break
    return sorted(found.values()) if len(found) > 1 or any(map(_SURE.fullmatch, found)) else []


def _label(cells: Sequence[Any]) -> str:
    """A row's first cell, or its only text."""
    filled = list(filter(None, (str(cell).strip() for cell in cells)))
    if filled and is_number(filled[0]):
        texts = list(islice(filter(is_text, filled), 2))
        filled = texts if len(texts) == 1 else []
    return filled[0].lower().rstrip(":.") if filled else ""


def _is_summary(label: str) -> bool:
    return bool(_SURE.fullmatch(label) or _DOUBTFUL.fullmatch(label))
