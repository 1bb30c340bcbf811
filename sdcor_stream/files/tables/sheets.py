"""A workbook's visible sheets. Calamine is quick, but holds every cell up to the farthest one."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime, time
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import IO, Any, TypeAlias

from sdcor_stream.budget import MIB, Budget
from sdcor_stream.errors import UsageError, import_extra

# Gives each row that is not empty, with its number in the sheet. A row starts at column A.
Sheet: TypeAlias = Callable[[], Iterable[tuple[int, list[Any]]]]

# Loading takes about three times the size of the unzipped XML, and the method needs the rest.
_BUDGET_PER_XML_BYTE = 5
# Calamine's grid takes 32 bytes for each cell, and a filled cell takes about as much XML.
_BYTES_PER_CELL = 32
_MOST_EMPTY_GRID_BYTES = 16 * MIB
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]{1,3})(\d{1,9})["'][^>]*(?<!/)>""")
_DAMAGED_ZIP = (zipfile.BadZipFile, NotImplementedError, ValueError)


def visible_sheets(path: Path, budget: Budget) -> Iterator[tuple[str, Sheet]]:
    """Each sheet's name and rows. Damage raises errors of many types, now or while reading."""
    size = _unzipped_size(path)
    if (needed := _BUDGET_PER_XML_BYTE * size) > budget.total:
        raise UsageError(
            f"{path.name} has to be held in memory. Save it as CSV, which is streamed, "
            f"or give --memory {needed // MIB + 1}MiB."
        )
    is_sparse = _BYTES_PER_CELL * _largest_grid(path) > 2 * size + _MOST_EMPTY_GRID_BYTES
    return _streamed(path) if is_sparse else _loaded(path)


def _loaded(path: Path) -> Iterator[tuple[str, Sheet]]:
    calamine = import_extra("python_calamine", "files")
    with path.open("rb") as file:
        book = calamine.CalamineWorkbook.from_filelike(file)
    shown = [s.name for s in book.sheets_metadata if s.visible == calamine.SheetVisibleEnum.Visible]
    for name in shown or book.sheet_names:
        yield name, partial(_loaded_rows, book.get_sheet_by_name(name))


def _loaded_rows(sheet: Any) -> Iterator[tuple[int, list[Any]]]:
    if sheet.start is not None:
        margin = [""] * sheet.start[1]
        for line, row in enumerate(sheet.iter_rows(), 1):
            if row.count("") < len(row):
                yield line, margin + row[-sheet.width :]


def _streamed(path: Path) -> Iterator[tuple[str, Sheet]]:
    openpyxl = import_extra("openpyxl", "files")
    with warnings.catch_warnings(action="ignore"):
        # By its path, it would refuse a file that is not named .xlsx.
        book = openpyxl.load_workbook(BytesIO(path.read_bytes()), read_only=True, data_only=True)
    for sheet in [s for s in book.worksheets if s.sheet_state == "visible"] or book.worksheets:
        sheet.reset_dimensions()
        yield sheet.title, partial(_streamed_rows, sheet)


def _streamed_rows(sheet: Any) -> Iterator[tuple[int, list[Any]]]:
    for line, cells in enumerate(sheet.iter_rows(), 1):
        if cells and (row := list(map(_as_calamine_gives, cells))).count("") < len(row):
            yield line, row


def _as_calamine_gives(cell: Any) -> Any:
    value = cell.value
    if value is None or cell.data_type == "e":
        return ""
    if isinstance(value, datetime) and value.time() == time():
        return value.date()
    return float(value) if type(value) is int else value


def _unzipped_size(path: Path) -> int:
    with suppress(*_DAMAGED_ZIP), zipfile.ZipFile(path) as zipped:
        return sum(member.file_size for member in zipped.infolist())
    return path.stat().st_size


def _largest_grid(path: Path) -> int:
    """The most cells from A1 to a sheet's farthest corner. A declared size is often wrong."""
    largest = 0
    with suppress(*_DAMAGED_ZIP), zipfile.ZipFile(path) as zipped:
        for name in zipped.namelist():
            if "worksheets/" in name and name.endswith(".xml"):
                with zipped.open(name) as xml:
                    largest = max(largest, _grid(xml))
    return largest


def _grid(xml: IO[bytes]) -> int:
    height, columns, rest = 0, {b"A"}, b""
    while block := xml.read(MIB):
        block = rest + block
        if cells := _FILLED_CELL.findall(block):
            letters, rows = zip(*cells, strict=True)
            height, columns = max(height, *map(int, set(rows))), columns.union(letters)
        rest = block[block.rfind(b"<") :]
    return height * max(map(_column_number, columns))


def _column_number(letters: Sequence[int]) -> int:
    return sum((letter - ord("A") + 1) * 26**at for at, letter in enumerate(reversed(letters)))
