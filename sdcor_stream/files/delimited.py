"""CSV, TSV and their kin."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from sdcor_stream.errors import UsageError
from sdcor_stream.files.layout import HEAD_ROWS, find_table
from sdcor_stream.files.source import FileBatch, FileSource, numbered
from sdcor_stream.files.text import Text
from sdcor_stream.records.options import DataOptions
from sdcor_stream.records.tabular import DELIMITERS, split_line
from sdcor_stream.records.unreadable import UnreadableError, quoted

_DECLARED = re.compile(r'"?sep=(.)"?\W*', re.IGNORECASE)
_SPLIT_DECIMAL = re.compile(r"\s*[-\u2212]?[\d.]+(,[\d.]+)?\s*")
_HEAD_CHARACTERS = 2**20
_LEAST_HEAD_ROWS = 10
# A quote that does not close within this many lines is a stray one.
_MOST_CELL_LINES = 50
_AGREEING_SHARE = 0.7


class DelimitedFile(FileSource):
    """Lines of cells, under any titles and a header."""

    def __init__(self, text: Text, options: DataOptions) -> None:
        self._text = text
        self.extent = text.path.stat().st_size
        self._delimiter = "\t" if options.format == "tsv" else _find_delimiter(text, options)
        self._first_line = 0
        head, size = [], 0
        rows = (pair for rows, lines, _ in self._blocks() for pair in zip(rows, lines, strict=True))
        for row, line in islice(rows, HEAD_ROWS):
            if not _DECLARED.fullmatch(row):
                head.append((_cells(row, self._delimiter), line))
            if (size := size + len(row)) > _HEAD_CHARACTERS and len(head) >= _LEAST_HEAD_ROWS:
                break
        cells, lines = [row for row, _ in head], [line for _, line in head]
        table, skipped = find_table(cells, lines, self._delimiter, options.decimal)
        self.format, self._width = table, len(table.names)
        self._first_line = lines[skipped - 1] + 1 if skipped else lines[0]

    def batches(self) -> Iterator[FileBatch]:
        return numbered(self._blocks(), self._width)

    def _blocks(self) -> Iterator[tuple[Sequence[str], Sequence[int], int]]:
        blank, number = self._delimiter + " \u00a0\t", 1
        waiting: list[str] = []
        position = 0
        for block, position in self._text.lines():
            lines = waiting + block
            rows, starts, used = self._join_quoted(lines, is_last=False)
            yield *self._data(rows, starts, number, blank), position
            waiting, number = lines[used:], number + used
        rows, starts, _ = self._join_quoted(waiting, is_last=True)
        yield *self._data(rows, starts, number, blank), position

    def _data(
        self, rows: list[str], starts: Sequence[int], number: int, blank: str
    ) -> tuple[list[str], list[int]]:
        first = self._first_line - number
        kept = [i for i, row in enumerate(rows) if row.strip(blank + '"') and starts[i] >= first]
        return [rows[i] for i in kept], [number + starts[i] for i in kept]

    def _join_quoted(
        self, lines: list[str], *, is_last: bool
    ) -> tuple[list[str], Sequence[int], int]:
        """Rows, the index of the line on which each starts, and the number of lines used."""
        if not any(line.count('"') % 2 for line in lines):
            return lines, range(len(lines)), len(lines)
        opens = re.compile(rf'(?:^|{re.escape(self._delimiter)}) *"(?:[^"]|"")*+$')
        closes = re.compile(rf'(?:[^"]|"")*+" *(?:$|{re.escape(self._delimiter)})')
        rows, starts, index = [], [], 0
        while index < len(lines):
            end = index + 1
            if lines[index].count('"') % 2 and opens.search(lines[index]):
                ahead = range(end, min(index + _MOST_CELL_LINES, len(lines)))
                closing = next((i for i in ahead if lines[i].count('"') % 2), None)
                if closing is None and not is_last and index + _MOST_CELL_LINES > len(lines):
                    break
                if closing is not None and closes.match(lines[closing]):
                    end = closing + 1
            rows.append("\n".join(lines[index:end]))
            starts.append(index)
            index = end
        return rows, starts, index


def _cells(line: str, delimiter: str) -> list[str]:
    with suppress(UnreadableError):
        return split_line(line, delimiter)
    return [""]


def _find_delimiter(text: Text, options: DataOptions) -> str:
    """The one declared with `sep=`, or the first that cuts most lines into equally many cells."""
    block = next((lines for lines, _ in text.lines() if any(map(str.strip, lines))), [])
    lines = list(islice(filter(str.strip, block), HEAD_ROWS))
    if lines and (declared := _DECLARED.fullmatch(lines[0])):
        return declared[1]
    agreement = {}
    for delimiter in DELIMITERS:
        widths = Counter(len(_cells(line, delimiter)) for line in lines)
        agreement[delimiter] = max((n for width, n in widths.items() if width > 1), default=0)
    agreed = [mark for mark in DELIMITERS if agreement[mark] >= _AGREEING_SHARE * len(lines)]
    # Line breaks inside cells can hide the agreement.
    delimiter = agreed[0] if agreed else max(",;\t|", key=agreement.__getitem__)
    if delimiter == " " and agreement[","] * 4 > len(lines):
        delimiter = ","
    if delimiter == "," and len(lines) > 1 and all(map(_SPLIT_DECIMAL.fullmatch, lines[1:])):
        if options.decimal == "comma" or (options.decimal and "," not in lines[0]):
            return ";"
        if "," not in lines[0] and agreement[","]:
            example = next(line for line in lines if "," in line)
            raise UsageError(
                f"{quoted(example)} could be one number or two. For one column with decimal "
                "commas, pass --decimal comma. For two columns, name both in the header."
            )
    return delimiter
