"""What all file readers share, and the reader of files with one record on each line."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np

from sdcor_stream.budget import batch_rows
from sdcor_stream.core.arithmetic.arrays import Ints
from sdcor_stream.files.text import Text
from sdcor_stream.formats.columns import Columns
from sdcor_stream.formats.source import Batch, Format

log = logging.getLogger(__name__)

MOST_REPORTED = 100


@dataclass(kw_only=True)
class FileBatch(Batch):
    """Rows of a file, with the line on which each starts, if the file has lines."""

    lines: Sequence[int] | None = None

    def where(self, place: int) -> str:
        """A row's location for a message, such as `line 12` or `row 12`."""
        return f"line {self.lines[place]}" if self.lines else f"row {self.offsets[place] + 1}"

    def take(self, rows: Ints) -> "FileBatch":
        """Some rows, in any order. They cover none of the extent."""
        whole, places = self.payloads, rows.tolist()
        return FileBatch(
            offsets=self.offsets[rows],
            payloads=whole[rows] if isinstance(whole, Columns) else [whole[at] for at in places],
            extent=0,
            lines=self.lines and [self.lines[at] for at in places],
        )

    @staticmethod
    def joined(parts: Sequence["FileBatch"]) -> "FileBatch":
        """The rows of several batches of one file."""
        payloads: list[Any] = [part.payloads for part in parts]
        is_by_column = isinstance(payloads[0], Columns)
        return FileBatch(
            offsets=np.concatenate([part.offsets for part in parts]),
            payloads=Columns.joined(payloads) if is_by_column else list(chain(*payloads)),
            extent=sum(part.extent for part in parts),
            lines=[line for part in parts for line in part.lines or ()],
        )


class FileSource(ABC):
    """A file as a `Source`."""

    format: Format
    extent: int

    @abstractmethod
    def batches(self) -> Iterator[FileBatch]:
        """Read the rows once."""

    def shards(self, count: int) -> Sequence[Self]:
        """The file as one shard, since most files can be read only from their start."""
        return [self]

    def series_shards(self, count: int) -> Sequence[Self]:
        """The file as one shard, since a file is one partition."""
        return [self]


class Block(NamedTuple):
    """Some rows, the line on which each starts, and how much of the extent is read so far."""

    payloads: Sequence[Any]
    lines: Sequence[int]
    position: int


def numbered(blocks: Iterable[Block], columns: int = 1) -> Iterator[FileBatch]:
    """Number the rows, and cut them into batches that suit their width."""
    row, covered, step = 0, 0, batch_rows(columns)
    for payloads, lines, position in blocks:
        for start in range(0, len(payloads), step):
            part = payloads[start : start + step]
            offsets = np.arange(row, row + len(part))
            yield FileBatch(
                offsets=offsets,
                payloads=part,
                extent=position - covered,
                lines=lines[start : start + step],
            )
            row, covered = row + len(part), position


@dataclass
class BadRows:
    """Reports the first bad rows of a file, one by one."""

    reported: int = 0

    def report(self, where: str, reason: str) -> None:
        """Log a skipped row, unless too many have been logged."""
        self.reported += 1
        if self.reported <= MOST_REPORTED:
            log.warning("Skipped %s: %s.", where, reason)
        elif self.reported == MOST_REPORTED + 1:
            log.warning("Further bad rows are only counted.")


class LinesFile(FileSource):
    """A file with a record on each line, decoded as a message's value is. Skips comments."""

    def __init__(self, text: Text, format_: Format, comment: str | None = None) -> None:
        self._text, self._comment = text, comment
        self.format, self.extent = format_, text.path.stat().st_size

    def batches(self) -> Iterator[FileBatch]:
        return numbered(self._blocks())

    def _blocks(self) -> Iterator[Block]:
        number = 1
        for lines, position in self._text.lines():
            filled = [index for index, line in enumerate(lines) if line and not line.isspace()]
            if self._comment:
                filled = [i for i in filled if not lines[i].lstrip().startswith(self._comment)]
            yield Block([lines[i] for i in filled], [number + i for i in filled], position)
            number += len(lines)
