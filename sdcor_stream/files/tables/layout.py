"""A table's layout in a text file or a sheet: its names, decimal marks, units and data rows."""

import logging
from bisect import bisect_left
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import Any

from sdcor_stream.errors import UsageError
from sdcor_stream.files.source import Block, FileBatch, numbered
from sdcor_stream.files.tables.header import (
    MOST_FOOT_ROWS,
    Cells,
    find_header,
    is_number,
    is_text,
    ordinary_labels,
    summary_rows,
    usual_width,
)
from sdcor_stream.formats.numbers import infer_decimal, is_ambiguous, styled_number
from sdcor_stream.formats.options import DecimalMark
from sdcor_stream.formats.tabular import Table
from sdcor_stream.formats.units import split_unit
from sdcor_stream.formats.unreadable import MOST_FIELDS, UnreadableError, quoted

log = logging.getLogger(__name__)

HEAD_ROWS = 1_000

# A cell in another unit becomes a bad row, so they must be as rare as other slips.
_ONE_UNIT_SHARE = 0.99


class Layout:
    """A table's layout, inferred from its first rows: trimmed text, with their line numbers."""

    def __init__(
        self, rows: Cells, lines: Sequence[int], delimiter: str | None, decimal: DecimalMark | None
    ) -> None:
        if not rows:
            raise UsageError("The file has no rows.")
        bare = without_units(rows, column_units(rows[len(rows) // 2 :]))
        # R leaves out the name of its row labels. Among commas, an extra cell may be a decimal.
        names, first = find_header(bare, may_lack_first_name=delimiter != ",")
        self._first_line = lines[first - 1] + 1 if first else lines[0]
        if names is None:
            log.info(
                "Found no header. Columns are numbered from 0, and the data starts on line %d.",
                self._first_line,
            )
            names = list(map(str, range(usual_width(rows))))
        elif any(map(is_number, names)):
            log.warning("Took line %d for the header, though it holds numbers.", lines[first - 1])
        if len(names) > MOST_FIELDS:
            raise UsageError(
                f"The file has {len(names):,} columns, and at most {MOST_FIELDS:,} are read. "
                "Save fewer."
            )
        body: Cells = [row[: len(names)] for row in rows[first:]]
        units = column_units(body)
        body = without_units(body, units)
        columns = [[row[c] if c < len(row) else "" for row in body] for c in range(len(names))]
        marks = [decimal] * len(names) if decimal else _marks(columns, lines[first:], delimiter)
        self.table = Table(names, marks, delimiter, _single_units(units, names), usual_width(rows))
        self._ordinary = ordinary_labels([row for row in body if any(row)])
        self._has_told_of_summaries = False

    def batches(self, blocks: Iterable[Block]) -> Iterator[FileBatch]:
        """The data rows in batches: those below the header, and above any rows of totals."""
        return numbered(self._data(blocks), len(self.table.names))

    def _data(self, blocks: Iterable[Block]) -> Iterator[Block]:
        held = Block([], [], 0)
        for block in map(self._within_table, blocks):
            if len(block.lines) >= MOST_FOOT_ROWS:
                yield held
                held = block
            elif block.lines:
                # The summaries may straddle two blocks.
                kept = max(0, len(held.lines) - MOST_FOOT_ROWS)
                yield Block(held.payloads[:kept], held.lines[:kept], held.position)
                payloads = [*held.payloads[kept:], *block.payloads]
                held = Block(payloads, [*held.lines[kept:], *block.lines], block.position)
        yield self._without_summaries(held)

    def _within_table(self, block: Block) -> Block:
        """The block without the rows above the data, and those with only a note in the margin."""
        start = bisect_left(block.lines, self._first_line)
        block = Block(block.payloads[start:], block.lines[start:], block.position)
        width, delimiter = len(self.table.names), self.table.delimiter
        if self.table.saved_width <= width:
            return block
        blank = [""] * width if delimiter is None else delimiter * width
        return _without(block, {i for i, row in enumerate(block.payloads) if row[:width] == blank})

    def _without_summaries(self, block: Block) -> Block:
        start = max(0, len(block.lines) - MOST_FOOT_ROWS)
        foot = list(map(self._bare_cells, block.payloads[start:]))
        found = [start + index for index in summary_rows(foot, self._ordinary)]
        if not self._has_told_of_summaries:
            for index in found:
                log.warning("Left out line %d, which holds totals or the like.", block.lines[index])
        self._has_told_of_summaries = True
        return _without(block, found)

    def _bare_cells(self, payload: Any) -> list[str]:
        try:
            cells = [str(cell) for cell in self.table.cells(payload)[: len(self.table.names)]]
        except UnreadableError:
            return []
        return [parts[0] if (parts := split_unit(cell)) else cell for cell in cells]


def _without(block: Block, indexes: Collection[int]) -> Block:
    if not indexes:
        return block
    kept = [index for index in range(len(block.lines)) if index not in indexes]
    return Block([block.payloads[i] for i in kept], [block.lines[i] for i in kept], block.position)


def _single_units(units: dict[int, Counter[str]], names: Sequence[str]) -> dict[str, str]:
    settled = {}
    for column, found in units.items():
        if unit := single_unit(found):
            settled[names[column]] = unit
        else:
            log.warning(
                "%s mixes the units %s, so it stays text. To score it, save it in one unit.",
                quoted(names[column]),
                ", ".join(found),
            )
    return settled


def _marks(
    columns: Cells, lines: Sequence[int], delimiter: str | None
) -> Sequence[DecimalMark | None]:
    """Each column's decimal mark, from its own cells, else the other columns', else the user."""
    proven = list(map(infer_decimal, columns))
    known = set(filter(None, proven))
    usual = known.pop() if len(known) == 1 else "point" if delimiter == "," else None
    marks = [mark or usual for mark in proven]
    for column, mark in zip(columns, marks, strict=True):
        if mark is None:
            _refuse_ambiguous(column, lines, delimiter)
    return marks


def _refuse_ambiguous(column: Sequence[str], lines: Sequence[int], delimiter: str | None) -> None:
    """Refuse 1,234 as ambiguous, and 1.234 among semicolons, which go with decimal commas."""
    for cell, line in zip(column, lines, strict=True):
        if ("," in cell or delimiter == ";") and is_ambiguous(cell):
            point, comma = styled_number(cell, "point"), styled_number(cell, "comma")
            raise UsageError(
                f"Line {line}: {quoted(cell)} could be {point:g} or {comma:g}. "
                "Say which mark sets off decimals: --decimal point or --decimal comma."
            )


def column_units(rows: Cells) -> dict[int, Counter[str]]:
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


def without_units(rows: Cells, units: dict[int, Counter[str]]) -> Cells:
    """The rows with bare numbers in those columns."""
    if not units:
        return rows
    return [
        [parts[0] if at in units and (parts := split_unit(c)) else c for at, c in enumerate(row)]
        for row in rows
    ]
