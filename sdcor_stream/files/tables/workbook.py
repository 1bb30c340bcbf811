"""Excel workbooks. The library holds a whole sheet in memory, so a large one is refused."""

import logging
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from sdcor_stream.budget import MIB, Budget, batch_rows
from sdcor_stream.errors import UsageError, import_extra
from sdcor_stream.files.source import Block, FileBatch, FileSource
from sdcor_stream.files.tables.layout import HEAD_ROWS, Layout
from sdcor_stream.formats.options import DataOptions

log = logging.getLogger(__name__)

# Loading takes about three times the size of the unzipped XML, and the method needs the rest.
_BUDGET_PER_XML_BYTE = 5


class Workbook(FileSource):
    """The sheet with the most rows."""

    def __init__(self, path: Path, options: DataOptions, budget: Budget) -> None:
        self._sheet = _longest_sheet(path, budget)
        head = dict(islice(self._rows(), min(HEAD_ROWS, batch_rows(self._sheet.width))))
        rows = [list(map(_as_text, row)) for row in head.values()]
        self._layout = Layout(rows, list(head), None, options.decimal)
        self.format, self.extent = self._layout.table, self._sheet.end[0] + 1

    def batches(self) -> Iterator[FileBatch]:
        return self._layout.batches(self._blocks())

    def _blocks(self) -> Iterator[Block]:
        rows = self._rows()
        while block := dict(islice(rows, batch_rows(self._sheet.width))):
            yield Block(list(block.values()), list(block), max(block))

    def _rows(self) -> Iterator[tuple[int, list[Any]]]:
        """Each row that is not empty, with its number in the sheet."""
        if self._sheet.start is not None:
            for line, row in enumerate(self._sheet.iter_rows(), 1):
                if any(cell != "" for cell in row):
                    yield line, row[-self._sheet.width :]


def _longest_sheet(path: Path, budget: Budget) -> Any:
    calamine = import_extra("python_calamine", "files")
    if (needed := _BUDGET_PER_XML_BYTE * _unzipped_size(path)) > budget.total:
        raise UsageError(
            f"{path.name} has to be held in memory. Save it as CSV, which is streamed, "
            f"or give --memory {needed // MIB + 1}MiB."
        )
    try:
        with path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
            sheet = max(map(book.get_sheet_by_name, book.sheet_names), key=lambda s: s.height)
    except (calamine.CalamineError, ValueError) as error:
        raise UsageError(
            f"{path.name} cannot be read as a workbook ({error}). Save it again, or as CSV."
        ) from None
    if len(book.sheet_names) > 1:
        log.info("Reading the longest sheet, %r.", sheet.name)
    return sheet


def _unzipped_size(path: Path) -> int:
    with (
        suppress(zipfile.BadZipFile, NotImplementedError, ValueError),
        zipfile.ZipFile(path) as zipped,
    ):
        return sum(member.file_size for member in zipped.infolist())
    return path.stat().st_size


def _as_text(cell: Any) -> str:
    """A true number says nothing of the decimal mark in the cells that hold text."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else f"{cell:.0e}"
    return str(cell).strip()
