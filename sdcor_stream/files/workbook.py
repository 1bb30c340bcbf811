"""Excel workbooks. Unlike the other readers, this one holds the whole sheet in memory."""

import logging
from collections.abc import Iterator
from pathlib import Path

from sdcor_stream.errors import UsageError, import_extra
from sdcor_stream.files.layout import HEAD_ROWS, find_table
from sdcor_stream.files.source import FileBatch, FileSource, numbered
from sdcor_stream.records.options import DataOptions

log = logging.getLogger(__name__)


class Workbook(FileSource):
    """The sheet with the most rows."""

    def __init__(self, path: Path, options: DataOptions) -> None:
        calamine = import_extra("python_calamine", "files")
        try:
            with path.open("rb") as file:
                book = calamine.CalamineWorkbook.from_filelike(file)
                sheet = max(map(book.get_sheet_by_name, book.sheet_names), key=lambda s: s.height)
                rows = sheet.to_python(skip_empty_area=False)
        except (calamine.CalamineError, ValueError) as error:
            raise UsageError(f"{path.name} cannot be read as a workbook ({error}).") from None
        if len(book.sheet_names) > 1:
            log.info("Reading the longest sheet, %r.", sheet.name)
        lines = [line for line, row in enumerate(rows, 1) if any(cell != "" for cell in row)]
        first_column = sheet.start[1] if sheet.start else 0
        rows = [rows[line - 1][first_column:] for line in lines]
        self.format, skipped = find_table(rows[:HEAD_ROWS], lines, None, options.decimal)
        self._rows, self._lines = rows[skipped:], lines[skipped:]
        self.extent = len(self._rows)

    def batches(self) -> Iterator[FileBatch]:
        return numbered([(self._rows, self._lines, self.extent)], self._sheet_width())

    def _sheet_width(self) -> int:
        return len(self._rows[0]) if self._rows else 1
