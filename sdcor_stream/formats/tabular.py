"""Rows of cells: delimited lines, and a spreadsheet's rows."""

import csv
import math
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.formats.fields import Fields
from sdcor_stream.formats.numbers import Verbatim, is_ambiguous, styled_number, to_number
from sdcor_stream.formats.options import DecimalMark
from sdcor_stream.formats.source import FastPath, Format, Picker, check_size
from sdcor_stream.formats.units import measure
from sdcor_stream.formats.unreadable import MOST_RECORD_BYTES, Fault, UnreadableError
from sdcor_stream.formats.wrapped import with_wrapped

# In order of preference: a comma or a space is the likeliest to be part of a value.
DELIMITERS = "\t;|, "
_WHOLE = re.compile(r"-?(?:0|[1-9][0-9]{0,17})")
_LITERALS = {"": None, "true": True, "false": False}
_FRACTION = re.compile(r"-?[0-9]+(?:\.[0-9]+|(?:\.[0-9]+)?[eE][-+][0-9]{1,2})")

csv.field_size_limit(max(csv.field_size_limit(), MOST_RECORD_BYTES))


def split_line(line: str, delimiter: str) -> list[str]:
    """A line's cells. A space as the delimiter stands for any run of spaces."""
    check_size(line)
    if '"' not in line:
        return line.split() if delimiter == " " else line.split(delimiter)
    try:
        return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise UnreadableError(Fault.SYNTAX, f"not a delimited line ({error})") from None


def cell_value(cell: Any, decimal: DecimalMark | None) -> Any:
    """A cell as JSON would hold it. With no known mark, an ambiguous 1,234 stays text.

    So does what `to_number` reads rightly but may be a code, such as 007, 12E3 or NA, so that
    --keep copies it as it was written.
    """
    if not isinstance(cell, str):
        return int(cell) if isinstance(cell, float) and cell.is_integer() else cell
    text = cell.strip()
    if _WHOLE.fullmatch(text):
        return int(text)
    if decimal != "comma" and _FRACTION.fullmatch(text):
        return float(text)
    if text.lower() in _LITERALS:
        return _LITERALS[text.lower()]
    if decimal is None and "," in text:
        if is_ambiguous(text):
            return text
        decimal = "point" if styled_number(text, "comma") is None else "comma"
    number = styled_number(text, decimal or "point")
    return text if number is None or number == to_number(text) else number


@dataclass(frozen=True)
class Table(Format):
    """Rows with known columns. With a delimiter a payload is a line, else a list of cells."""

    names: Sequence[str]
    decimals: Sequence[DecimalMark | None]
    delimiter: str | None
    units: Mapping[str, str] = field(default_factory=dict)
    """The unit that a column's cells carry, by the column's name."""
    saved_width: int = 0
    """The cells in a row, with the margin, where a spreadsheet has padded all rows to one width."""

    def cells(self, payload: Any) -> Sequence[Any]:
        """A row's cells, unconverted."""
        return list(payload) if self.delimiter is None else split_line(payload, self.delimiter)

    def fields(self, payload: Any) -> Fields:
        cells, width = self.cells(payload), len(self.names)
        if len(cells) < width or (len(cells) > width and not self._ends_in_margin(cells)):
            raise UnreadableError(Fault.SYNTAX, f"{len(cells)} cells where {width} are expected")
        fields = dict(zip(self.names, map(cell_value, cells, self.decimals), strict=True))
        for name, unit in self.units.items():
            fields[name] = _in_unit(fields[name], unit, self.decimals[self.names.index(name)])
        return with_wrapped(fields, units=False)

    def _ends_in_margin(self, cells: Sequence[Any]) -> bool:
        """Whether the cells past the last column are empty or notes, and no shifted values."""
        margin = [str(cell).strip() for cell in cells[len(self.names) :]]
        return not any(margin) or (
            len(cells) == self.saved_width and (self.delimiter is None or not margin[0])
        )

    def fast_path(self, features: Sequence[str]) -> FastPath:
        if self.delimiter is None or not set(features) <= set(self.names) - self.units.keys():
            return super().fast_path(features)
        columns = [self.names.index(name) for name in features]
        if any(self.decimals[column] == "comma" for column in columns):
            return super().fast_path(features)
        return partial(
            plain_lines, delimiter=self.delimiter, width=len(self.names), columns=columns
        )

    def picker(self, names: Sequence[str]) -> Picker:
        if self.delimiter in (None, " ") or not set(names) <= set(self.names):
            return super().picker(names)
        return partial(self._pick, columns=[self.names.index(name) for name in names])

    def _pick(self, lines: Sequence[str], columns: list[int]) -> list[list[Any]]:
        blank = [""] * len(self.names)
        rows = [blank if '"' in line else line.split(self.delimiter) for line in lines]
        picked = []
        for column in columns:
            cells = [row[column] if len(row) == len(blank) else "" for row in rows]
            values = {cell: cell_value(cell, self.decimals[column]) for cell in set(cells)}
            picked.append(list(map(values.__getitem__, cells)))
        return picked


def _in_unit(value: Any, unit: str, decimal: DecimalMark | None) -> Any:
    """A cell in this unit as `Verbatim`: a number, but still text for --keep and --group-by."""
    if isinstance(value, str) and (found := measure(value, decimal)) and found[1] == unit:
        value = Verbatim(value)
        value.number = found[0]
    return value


def plain_lines(
    lines: Sequence[str], delimiter: str, width: int, columns: list[int]
) -> Floats | None:
    """The fast path for lines of `width` plain cells. Any other line stays NaN."""
    if max(columns, default=width) >= width:
        return None
    if delimiter == " ":
        lines = ["" if '"' in line else " ".join(line.split()) for line in lines]
    matrix = np.full((len(lines), len(columns)), np.nan)
    plain = [
        index
        for index, line in enumerate(lines)
        if line.count(delimiter) == width - 1
        and len(line) <= MOST_RECORD_BYTES
        and ('"' not in line or _quotes_hide_nothing(line, delimiter))
        and "\n" not in line
        and "\r" not in line
    ]
    chosen = lines if len(plain) == len(lines) else [lines[index] for index in plain]
    for converter in (None, _number_or_infinity):
        try:
            with warnings.catch_warnings(action="error"):
                numbers = np.loadtxt(
                    chosen,
                    delimiter=delimiter,
                    usecols=columns,
                    converters=converter,
                    comments=None,
                    quotechar='"',
                    ndmin=2,
                )
        except (ValueError, UserWarning):
            continue
        if len(numbers) == len(plain):
            numbers[np.isinf(numbers).any(axis=1)] = np.nan
            matrix[plain] = numbers
            return matrix
    return None


def _quotes_hide_nothing(line: str, delimiter: str) -> bool:
    parts = line.split('"')
    return len(parts) % 2 == 1 and delimiter not in "".join(parts[1::2])


def _number_or_infinity(cell: str) -> float:
    """The cell's number, or infinity for text, so that only its own row leaves the fast path."""
    number = to_number(cell)
    return math.inf if number is None else number
