"""What all file readers share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from sdcor_stream.budget import batch_rows
from sdcor_stream.formats.source import Batch, Format


@dataclass(kw_only=True)
class FileBatch(Batch):
    """Rows of a file, with the line on which each starts, if the file has lines."""

    lines: Sequence[int] | None = None

    def where(self, place: int) -> str:
        """How a person would find this row."""
        return f"line {self.lines[place]}" if self.lines else f"row {self.offsets[place] + 1}"


class FileSource(ABC):
    """A file as a `Source`."""

    format: Format
    extent: int

    @abstractmethod
    def batches(self) -> Iterator[FileBatch]:
        """Read the rows once."""

    def shards(self, count: int) -> Sequence[Self]:
        """Most files can be read only from their start."""
        return [self]

    def series_shards(self, count: int) -> Sequence[Self]:
        """A file is one partition."""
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
