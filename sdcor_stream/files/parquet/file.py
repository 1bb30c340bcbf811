"""Parquet files, which split into shards by row group."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from pathlib import Path
from typing import Any, Self

import numpy as np

from sdcor_stream.budget import MIB
from sdcor_stream.errors import UsageError, import_extra
from sdcor_stream.files.parquet.batches import BatchReader
from sdcor_stream.files.source import FileBatch, FileSource
from sdcor_stream.formats.columns import ColumnFormat, Columns


class ParquetFile(FileSource):
    """Some or all of a file's row groups."""

    def __init__(self, path: Path, batch_bytes: int) -> None:
        self._path, self._batch_bytes = path.resolve(), batch_bytes
        self.format = ColumnFormat()
        with self._open() as file:
            groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
        self._starts: list[int] = np.cumsum([0] + [group.num_rows for group in groups]).tolist()
        self._groups = range(len(groups))
        self.extent = self._starts[-1]

    def batches(self) -> Iterator[FileBatch]:
        with self._open() as file:
            reader = BatchReader(file, self._open, self._batch_bytes)
            for group in self._groups:
                row = self._starts[group]
                for batch in reader.read(group):
                    offsets = np.arange(row, row + len(batch))
                    yield FileBatch(offsets=offsets, payloads=_columns(batch), extent=len(batch))
                    row += len(batch)

    def shards(self, count: int) -> Sequence[Self]:
        shards = []
        for groups in np.array_split(self._groups, max(1, min(count, len(self._groups)))):
            shard = copy(self)
            if len(groups):
                shard._groups = range(groups[0], groups[-1] + 1)
                shard.extent = self._starts[groups[-1] + 1] - self._starts[groups[0]]
            shards.append(shard)
        return shards

    @contextmanager
    def _open(self, **settings: Any) -> Iterator[Any]:
        arrow = import_extra("pyarrow", "files")
        parquet = import_extra("pyarrow.parquet", "files")
        # Arrow's own allocator holds on to freed memory, and by default a whole row group is read.
        arrow.set_memory_pool(arrow.system_memory_pool())
        try:
            with parquet.ParquetFile(
                self._path, buffer_size=MIB // 16, pre_buffer=False, **settings
            ) as file:
                yield file
        except (arrow.ArrowException, OSError, ValueError, OverflowError) as error:
            raise UsageError(
                f"{self._path.name} cannot be read as Parquet ({error}). Copy or save it again."
            ) from None


def _columns(batch: Any) -> Columns:
    arrays: dict[str, Any] = {}
    for name, array in zip(batch.schema.names, batch.columns, strict=True):
        _add(arrays, name, array)
    return Columns(arrays)


def _add(arrays: dict[str, Any], name: str, array: Any) -> None:
    """Add a column to `arrays`. Arrow's `to_numpy` would import pandas, at a cost in memory."""
    types, kind = import_extra("pyarrow.types", "files"), array.type
    if types.is_struct(kind):
        for field, child in zip(kind, array.flatten(), strict=True):
            _add(arrays, f"{name}.{field.name}", child)
    elif types.is_integer(kind):
        arrays[name] = _numbers(array, np.dtype(str(kind)))
    elif types.is_floating(kind) or types.is_decimal(kind):
        # Arrow's own way from a decimal to a float can be off in the last digit.
        exact = array.cast("string") if types.is_decimal(kind) else array
        doubles = exact if types.is_float64(kind) else exact.cast("float64")
        arrays[name] = _numbers(doubles, np.dtype(np.float64))
    elif types.is_dictionary(kind) and types.is_string(kind.value_type):
        # Each text is made once, as Arrow is slow to make it for each row.
        codes = array.indices.dictionary_encode(null_encoding="encode")
        texts = np.array(array.dictionary.take(codes.dictionary).to_pylist(), object)
        arrays[name] = texts[_numbers(codes.indices, np.dtype(np.int32))]
    else:
        plain = array.cast("string") if types.is_temporal(kind) else array
        values = _objects(plain)
        is_flag = types.is_boolean(kind) and not array.null_count
        arrays[name] = np.fromiter(values, bool if is_flag else object, len(array))


def _objects(array: Any) -> list[Any]:
    """The array as Python values. A row with a date past 9999 gets its dates as text."""
    try:
        return _as_python(array)
    except (OverflowError, ValueError):
        if len(array) == 1:
            return _as_python(array.cast(_dates_as_text(array.type)))
    return _objects(array[: len(array) // 2]) + _objects(array[len(array) // 2 :])


def _as_python(array: Any) -> list[Any]:
    is_map = import_extra("pyarrow.types", "files").is_map(array.type)
    values: list[Any] = array.to_pylist(maps_as_pydicts="lossy") if is_map else array.to_pylist()
    return values


def _dates_as_text(kind: Any) -> Any:
    arrow, types = import_extra("pyarrow", "files"), import_extra("pyarrow.types", "files")
    if types.is_struct(kind):
        return arrow.struct([field.with_type(_dates_as_text(field.type)) for field in kind])
    if types.is_map(kind):
        return arrow.map_(_dates_as_text(kind.key_type), _dates_as_text(kind.item_type))
    if types.is_nested(kind):
        return arrow.large_list(_dates_as_text(kind.value_type))
    return arrow.string() if types.is_temporal(kind) else kind


def _numbers(array: Any, kind: np.dtype[Any]) -> Any:
    values = np.frombuffer(array.buffers()[1], kind, len(array), kind.itemsize * array.offset)
    if not array.null_count:
        return values
    return np.ma.masked_array(values, np.from_dlpack(array.is_null().cast("uint8")).view(bool))
