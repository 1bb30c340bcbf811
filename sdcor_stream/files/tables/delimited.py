"""Delimited text files, such as CSV and TSV, and detecting their delimiter."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from sdcor_stream.errors import UsageError
from sdcor_stream.files.source import FileBatch, FileSource
from sdcor_stream.files.tables.header import is_number
from sdcor_stream.files.tables.layout import HEAD_ROWS, Layout
from sdcor_stream.files.tables.rows import read_rows
from sdcor_stream.files.text import Text
from sdcor_stream.formats.options import DataOptions, DecimalMark
from sdcor_stream.formats.tabular import DELIMITERS, split_line
from sdcor_stream.formats.units import split_unit
from sdcor_stream.formats.unreadable import UnreadableError, quoted

_DECLARED = re.compile(r'"?sep=(.)"?\W*', re.IGNORECASE)
_ONE_NUMBER = re.compile(r"\s*[-\u2212]?[\d.]+(,[\d.]+)?\s*")
_HEAD_CHARACTERS = 2**20
_LEAST_HEAD_ROWS = 5
_AGREEING_SHARE = 0.7
_LINES_WEIGHED = 20


class DelimitedFile(FileSource):
    """A delimited text file, whose data may lie below titles and a header."""

    def __init__(self, text: Text, options: DataOptions) -> None:
        self._text = text
        self._delimiter = "\t" if options.format == "tsv" else _delimiter(text, options.decimal)
        head = dict(islice(self._head(), HEAD_ROWS))
        self._layout = Layout(list(head.values()), list(head), self._delimiter, options.decimal)
        self.format, self.extent = self._layout.table, text.path.stat().st_size

    def batches(self) -> Iterator[FileBatch]:
        return self._layout.batches(read_rows(self._text, self._delimiter))

    def _head(self) -> Iterator[tuple[int, list[str]]]:
        """The line number and cells of each of the first rows; of fewer, if they are long."""
        size, count = 0, 0
        for rows, lines, _ in read_rows(self._text, self._delimiter):
            for row, line in zip(rows, lines, strict=True):
                if not _DECLARED.fullmatch(row):
                    yield line, [cell.strip() for cell in _cells(row, self._delimiter)]
                size, count = size + len(row), count + 1
                if size > _HEAD_CHARACTERS and count >= _LEAST_HEAD_ROWS:
                    return


def _cells(line: str, delimiter: str) -> list[str]:
    with suppress(UnreadableError):
        return split_line(line, delimiter) or [""]
    return [""]


def _delimiter(text: Text, decimal: DecimalMark | None) -> str:
    """The delimiter that `sep=` declares, or else the one that the first lines agree on."""
    block = next((lines for lines, _ in text.lines() if any(map(str.strip, lines))), [""])
    lines = list(islice(filter(str.strip, block), HEAD_ROWS)) or [""]
    if (declared := _DECLARED.fullmatch(lines[0])) and declared[1] != '"':
        return declared[1]
    delimiter = _likeliest_delimiter(lines)
    return ";" if delimiter == "," and _is_one_column(lines, decimal) else delimiter


def _likeliest_delimiter(lines: Sequence[str]) -> str:
    agreement = {mark: _agreement(lines, mark) for mark in DELIMITERS}
    if agreed := [m for m in DELIMITERS if m != " " and agreement[m] >= _AGREEING_SHARE]:
        # Decimal commas agree too, and so do tags such as a|b. The true one keeps numbers whole.
        return max(agreed, key=lambda mark: _characters_in_numbers(lines, mark))
    # Spaces are common inside cells, so they count only where commas hardly do.
    if agreement[" "] >= _AGREEING_SHARE and agreement[","] <= 1 / 4:
        return " "
    # Line breaks inside cells can hide the agreement.
    return max(",;\t|", key=agreement.__getitem__)


def _characters_in_numbers(lines: Sequence[str], delimiter: str) -> int:
    cells = (cell for line in lines[-_LINES_WEIGHED:] for cell in _cells(line, delimiter))
    return sum(len(cell.strip()) for cell in cells if is_number(cell) or split_unit(cell))


def _agreement(lines: Sequence[str], delimiter: str) -> float:
    """The share of lines that a delimiter cuts into equally many cells."""
    widths = Counter(len(_cells(line, delimiter)) for line in lines)
    return max((count for width, count in widths.items() if width > 1), default=0) / len(lines)


def _is_one_column(lines: Sequence[str], decimal: DecimalMark | None) -> bool:
    """Whether lines such as `20,5` hold one number each. A header with a comma says no."""
    header, *body = lines
    example = next((line for line in body if "," in line), None)
    if example is None or not all(map(_ONE_NUMBER.fullmatch, body)):
        return False
    if "," in header:
        return decimal == "comma" and bool(_ONE_NUMBER.fullmatch(header))
    if decimal is None:
        raise UsageError(
            f"{quoted(example)} could be one number or two. For one column, pass --decimal comma "
            "or --decimal point. For two columns, name both in the header."
        )
    return True
