"""InfluxDB's annotated CSV: several tables, each under its own types, defaults and header."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.errors import UsageError
from sdcor_stream.files.source import Block, FileBatch, FileSource, numbered
from sdcor_stream.files.tables.rows import read_rows
from sdcor_stream.files.text import Text
from sdcor_stream.formats.fields import Fields
from sdcor_stream.formats.numbers import Verbatim, to_number
from sdcor_stream.formats.options import DecimalMark
from sdcor_stream.formats.source import FastPath, Format, Picker
from sdcor_stream.formats.tabular import cell_value, split_line
from sdcor_stream.formats.unreadable import Fault, UnreadableError, quoted

log = logging.getLogger(__name__)

_TYPES = re.compile(r'"?#datatype"?([,;\t])')
_ANNOTATION_STARTS = ("#", '"#')
_MEASURES = ("double", "long", "unsignedLong", "boolean", "duration")
# The first column is the annotations' own, and `table` only numbers the series.
_NO_FIELDS = ("", "table")
_VALUE = "_value"


def annotated_delimiter(lines: Sequence[str]) -> str | None:
    """The delimiter, if these first lines of a file are those of annotated CSV."""
    return next((found[1] for found in map(_TYPES.match, lines) if found), None)


@dataclass(frozen=True)
class _Head:
    """One table's columns. Each field has its index, its default, and whether it is a measure."""

    width: int
    columns: dict[str, tuple[int, str, bool]]


_Row: TypeAlias = tuple[_Head, str]


@dataclass(frozen=True)
class _AnnotatedFormat(Format):
    """Reads a line by its table's head. A tag is never a measure, even if it is a number."""

    delimiter: str
    decimal: DecimalMark | None

    def fields(self, payload: _Row) -> Fields:
        head, line = payload
        if len(cells := split_line(line, self.delimiter)) < head.width or any(cells[head.width :]):
            reason = f"{len(cells)} cells where {head.width} are expected"
            raise UnreadableError(Fault.SYNTAX, reason)
        return {
            name: self._value(cells[index] or default, is_measure)
            for name, (index, default, is_measure) in head.columns.items()
        }

    def fast_path(self, features: Sequence[str]) -> FastPath:
        return partial(self._numbers, names=features)

    def picker(self, names: Sequence[str]) -> Picker:
        return partial(self._pick, names=names)

    def _value(self, cell: str, is_measure: bool) -> Any:
        return cell_value(cell, self.decimal) if is_measure else Verbatim(cell) if cell else None

    def _pick(self, payloads: Sequence[_Row], names: Sequence[str]) -> list[list[Any]]:
        picked: list[list[Any]] = [[None] * len(payloads) for _ in names]
        for row, (head, line) in enumerate(payloads):
            if '"' not in line and len(cells := line.split(self.delimiter)) == head.width:
                for column, found in zip(picked, map(head.columns.get, names), strict=True):
                    if found:
                        column[row] = self._value(cells[found[0]] or found[1], found[2])
        return picked

    def _numbers(self, payloads: Sequence[_Row], names: Sequence[str]) -> Floats:
        columns = self._pick(payloads, names)
        matrix = np.array([list(map(to_number, column)) for column in columns], np.float64).T.copy()
        matrix[~np.isfinite(matrix).all(axis=1)] = np.nan
        return matrix


class AnnotatedFile(FileSource):
    """The rows of all its tables, but for those whose `_value` is text."""

    def __init__(self, text: Text, delimiter: str, decimal: DecimalMark | None) -> None:
        self._text, self._delimiter = text, delimiter
        self.format = _AnnotatedFormat(
            delimiter, decimal or ("point" if delimiter == "," else None)
        )
        self.extent, self._has_warned = text.path.stat().st_size, False

    def batches(self) -> Iterator[FileBatch]:
        return numbered(self._blocks())

    def _blocks(self) -> Iterator[Block]:
        head: _Head | None = None
        annotations: dict[str, list[str]] = {}
        for rows, lines, position in read_rows(self._text, self._delimiter):
            payloads, kept = list[_Row](), list[int]()
            for row, line in zip(rows, lines, strict=True):
                if row.startswith(_ANNOTATION_STARTS):
                    cells = self._cells(row, line)
                    annotations[cells[0]] = cells
                elif "#datatype" in annotations:
                    head, annotations = self._head(self._cells(row, line), annotations, line), {}
                elif head:
                    payloads.append((head, row))
                    kept.append(line)
            yield Block(payloads, kept, position)

    def _cells(self, row: str, line: int) -> list[str]:
        try:
            return [cell.strip() for cell in split_line(row, self._delimiter)]
        except UnreadableError as error:
            raise UsageError(f"Line {line}: {error.reason}. Export the file again.") from None

    def _head(self, names: list[str], annotations: dict[str, list[str]], line: int) -> _Head | None:
        """The head of the table whose header is on this line, or None to leave the table out."""
        if list(filter(None, names)) == ["error", "reference"]:
            raise UsageError(
                f"Below line {line}, {self._text.path.name} holds an error of InfluxDB's, so its "
                "data is incomplete. Mend the query, and export it again."
            )
        types, defaults = (
            dict(enumerate(annotations.get(name, ()))) for name in ("#datatype", "#default")
        )
        columns = {
            name: (index, defaults.get(index, ""), types.get(index) in _MEASURES)
            for index, name in enumerate(names)
            if name not in _NO_FIELDS
        }
        if _VALUE not in columns or columns[_VALUE][2]:
            return _Head(
                max((index + 1 for index, name in enumerate(names) if name), default=0), columns
            )
        if not self._has_warned:
            self._has_warned = True
            log.warning(
                "Left out each table whose %s is text, as at line %d.", quoted(_VALUE), line
            )
        return None
