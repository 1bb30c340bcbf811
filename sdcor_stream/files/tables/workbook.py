"""Excel workbooks. A sheet is held in memory, so a large one is refused."""

import logging
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from sdcor_stream.budget import Budget, batch_rows
from sdcor_stream.errors import UsageError
from sdcor_stream.files.source import Block, FileBatch, FileSource
from sdcor_stream.files.tables.layout import HEAD_ROWS, Layout
from sdcor_stream.files.tables.sheets import Sheet, visible_sheets
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.formats.unreadable import MOST_FIELDS

log = logging.getLogger(__name__)


class _Measured(NamedTuple):
    """A sheet, and where its cells lie."""

    name: str
    sheet: Sheet
    filled_rows: int
    last_line: int
    columns: range


class Workbook(FileSource):
    """Reads a workbook's visible sheet with the most rows."""

    def __init__(self, path: Path, options: DataOptions, budget: Budget) -> None:
        self._chosen = _longest_sheet(path, budget)
        self._step = batch_rows(len(self._chosen.columns))
        head = dict(islice(self._rows(), min(HEAD_ROWS, self._step)))
        rows = [list(map(_as_text, row)) for row in head.values()]
        self._layout = Layout(rows, list(head), None, options.decimal)
        self.format, self.extent = self._layout.table, self._chosen.last_line

    def batches(self) -> Iterator[FileBatch]:
        return self._layout.batches(self._blocks())

    def _blocks(self) -> Iterator[Block]:
        rows = self._rows()
        while block := dict(islice(rows, self._step)):
            yield Block(list(block.values()), list(block), max(block))

    def _rows(self) -> Iterator[tuple[int, list[Any]]]:
        columns = self._chosen.columns
        for line, row in self._chosen.sheet():
            cells = row[columns.start : columns.stop]
            if cells.count("") < len(cells):
                yield line, cells + [""] * (len(columns) - len(cells))


def _longest_sheet(path: Path, budget: Budget) -> _Measured:
    longest, count = None, 0
    try:
        for name, sheet in visible_sheets(path, budget):
            measured, count = _measure(name, sheet), count + 1
            if longest is None or measured.filled_rows > longest.filled_rows:
                longest = measured
            del sheet, measured
        if longest is None:
            raise ValueError("it has no sheets")
    except (UsageError, MemoryError):
        raise
    # A damaged workbook raises errors of many types.
    except Exception as error:
        raise UsageError(
            f"{path.name} cannot be read as a workbook ({error}). Save it again, or as CSV."
        ) from None
    if count > 1:
        log.info("Reading the longest visible sheet, %r.", longest.name)
    return longest


def _measure(name: str, sheet: Sheet) -> _Measured:
    rows, last_line, used = 0, 0, set[int]()
    for line, row in sheet():
        rows, last_line = rows + 1, line
        if not used.issuperset(range(len(row))):
            used.update(column for column, cell in enumerate(row) if cell != "")
    first = min(used, default=0)
    if len(used) <= MOST_FIELDS:
        # No table has a gap so wide.
        used = {column for column in used if column < first + MOST_FIELDS}
    return _Measured(name, sheet, rows, last_line, range(first, max(used, default=0) + 1))


def _as_text(cell: Any) -> str:
    """A cell as text. A numeric cell gets no decimal mark, as it is no evidence for text cells."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else f"{cell:.0e}"
    return str(cell).strip()
