"""NumPy's .npy and .npz files."""

import shutil
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sdcor_stream.budget import batch_rows
from sdcor_stream.errors import UsageError
from sdcor_stream.files.source import FileBatch, FileSource
from sdcor_stream.formats.columns import ColumnFormat, Columns
from sdcor_stream.formats.fields import BARE_VALUE


class ArrayFile(FileSource):
    """Arrays with one row for each record. A lone matrix's columns are named 0, 1, 2."""

    def __init__(self, path: Path, scratch: Path) -> None:
        self.format = ColumnFormat()
        try:
            self._paths = _unpack(path, scratch) if zipfile.is_zipfile(path) else {BARE_VALUE: path}
            shapes = {name: _mapped(member).shape for name, member in self._paths.items()}
        except OSError:
            raise
        # A damaged header or archive raises errors of many types.
        except Exception as error:
            raise UsageError(
                f"{path.name} cannot be read as NumPy arrays ({error}). Save plain numeric arrays."
            ) from None
        matrices = [shape for shape in shapes.values() if len(shape) == 2]
        lengths = {shape[0] for shape in matrices or shapes.values() if shape}
        if len(lengths) != 1 or any(len(shape) > 2 or 0 in shape for shape in shapes.values()):
            raise UsageError(
                f"{path.name} holds arrays of the shapes {shapes}. "
                "Save one matrix, with a row for each record."
            )
        self.extent = lengths.pop()
        self._paths = {n: p for n, p in self._paths.items() if shapes[n][:1] == (self.extent,)}
        self._is_lone = len(matrices) == 1
        self._step = batch_rows(len(self._paths) + sum(shape[1] for shape in matrices))

    def batches(self) -> Iterator[FileBatch]:
        for start in range(0, self.extent, self._step):
            columns: dict[str, Any] = {}
            for name, path in self._paths.items():
                # Mapped anew each time, so that the pages read so far do not stay resident.
                rows = np.array(_mapped(path)[start : start + self._step])
                prefix = "" if self._is_lone else f"{name}."
                if rows.dtype.names:
                    columns |= {field: rows[field] for field in rows.dtype.names}
                elif rows.ndim == 1:
                    columns[name] = rows
                else:
                    columns |= {f"{prefix}{index}": column for index, column in enumerate(rows.T)}
            offsets = np.arange(start, min(start + self._step, self.extent))
            yield FileBatch(offsets=offsets, payloads=Columns(columns), extent=len(offsets))


def _mapped(path: Path) -> Any:
    array = np.lib.format.open_memmap(path, mode="r")
    # MATLAB and scikit-learn users often hold labels as a matrix of one column.
    return array[:, 0] if array.shape[1:] == (1,) else array


def _unpack(path: Path, scratch: Path) -> dict[str, Path]:
    paths = {}
    with zipfile.ZipFile(path) as archive:
        for index, member in enumerate(archive.namelist()):
            unpacked = paths[member.removesuffix(".npy")] = scratch / f"{index}.npy"
            with archive.open(member) as source, unpacked.open("wb") as target:
                shutil.copyfileobj(source, target)
    return paths
