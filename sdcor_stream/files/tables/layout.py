"""How a table lies in a text file or a sheet: its names, its decimal marks, and its data rows."""

import logging
import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from sdcor_stream.errors import UsageError
from sdcor_stream.files.source import Block, FileBatch, numbered
from sdcor_stream.files.tables.header import Rows, find_header, is_number, usual_width
from sdcor_stream.formats.numbers import is_doubtful, proven_mark, styled_number
from sdcor_stream.formats.options import DecimalMark
from sdcor_stream.formats.tabular import Table
from sdcor_stream.formats.unreadable import UnreadableError, quoted

log = logging.getLogger(__name__)

HEAD_ROWS = 1_000
_TOTALS = re.compile(r"(?:(?:grand )?totals?|sum|summe|gesamt):?", re.IGNORECASE)


class Layout:
    """Worked out from the first rows, which come as trimmed text with the line of each."""

    def __init__(
        self, rows: Rows, lines: Sequence[int], delimiter: str | None, decimal: DecimalMark | None
    ) -> None:
        if not rows:
            raise UsageError("The file has no rows.")
        # R leaves out the name of its row labels. Among commas, an extra cell may be a decimal.
        names, first = find_header(rows, may_lack_first_name=delimiter != ",")
        self._first_line = lines[first - 1] + 1 if first else lines[0]
        if names is None:
            log.info(
                "Found no header. Columns are numbered from 0, and the data starts on line %d.",
                self._first_line,
            )
            names = list(map(str, range(usual_width(rows))))
        elif any(map(is_number, names)):
            log.warning("Took line %d for the header, though it holds numbers.", lines[first - 1])
        body = rows[first:]
        columns = [[row[c] if c < len(row) else "" for row in body] for c in range(len(names))]
        marks = [decimal] * len(names) if decimal else _marks(columns, lines[first:], delimiter)
        self.table = Table(names, marks, delimiter)
        # Where ordinary rows are labelled so too, the last one is no summary.
        self._may_have_totals = not any(map(_is_totals, body[:-1]))
        self._has_told_of_totals = False

    def batches(self, blocks: Iterable[Block]) -> Iterator[FileBatch]:
        """The data among all the rows: below the header, and above a last row of totals."""
        return numbered(self._data(blocks), len(self.table.names))

    def _data(self, blocks: Iterable[Block]) -> Iterator[Block]:
        held = Block([], [], 0)
        for payloads, lines, position in blocks:
            if (start := bisect_left(lines, self._first_line)) < len(lines):
                yield held
                held = Block(payloads[start:], lines[start:], position)
        if held.payloads and self._is_summary(held.payloads[-1], held.lines[-1]):
            held = Block(held.payloads[:-1], held.lines[:-1], held.position)
        yield held

    def _is_summary(self, payload: Any, line: int) -> bool:
        with suppress(UnreadableError):
            if self._may_have_totals and _is_totals(self.table.cells(payload)):
                if not self._has_told_of_totals:
                    log.warning("Left out line %d, which holds totals.", line)
                self._has_told_of_totals = True
                return True
        return False


def _is_totals(cells: Sequence[Any]) -> bool:
    label = next(filter(None, (str(cell).strip() for cell in cells)), "")
    return bool(_TOTALS.fullmatch(label))


def _marks(
    columns: Rows, lines: Sequence[int], delimiter: str | None
) -> Sequence[DecimalMark | None]:
    """Each column's own cells decide; failing that, the other columns; failing that, the user."""
    proven = list(map(proven_mark, columns))
    known = set(filter(None, proven))
    usual = known.pop() if len(known) == 1 else "point" if delimiter == "," else None
    marks = [mark or usual for mark in proven]
    for column, mark in zip(columns, marks, strict=True):
        if mark is None:
            _refuse_doubt(column, lines, delimiter)
    return marks


def _refuse_doubt(column: Sequence[str], lines: Sequence[int], delimiter: str | None) -> None:
    """1,234 is always in doubt. 1.234 is so only among semicolons, which go with decimal commas."""
    for cell, line in zip(column, lines, strict=True):
        if ("," in cell or delimiter == ";") and is_doubtful(cell):
            point, comma = styled_number(cell, "point"), styled_number(cell, "comma")
            raise UsageError(
                f"Line {line}: {quoted(cell)} could be {point:g} or {comma:g}. "
                "Say which mark sets off decimals: --decimal point or --decimal comma."
            )
