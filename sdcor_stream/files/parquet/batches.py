"""Reading a row group in bounded batches, though a dictionary's value may fill every row."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any, TypeAlias

from sdcor_stream.budget import batch_rows
from sdcor_stream.errors import import_extra

# Opens the file with these settings of pyarrow's.
Opener: TypeAlias = Callable[..., AbstractContextManager[Any]]

_VALUE_BYTES = 8
# What Arrow spends on each column of a batch, however short.
_ARRAY_BYTES = 512
_ROWS_TRIED = 64


class BatchReader:
    """Reads as few rows at a time as the worst case allows, and joins them while they are small."""

    def __init__(self, file: Any, reopen: Opener, batch_bytes: int) -> None:
        self._file, self._reopen, self._batch_bytes = file, reopen, batch_bytes
        self._most_rows = batch_rows(file.metadata.num_columns)

    def read(self, group: int) -> Iterator[Any]:
        """One row group's record batches."""
        arrow = import_extra("pyarrow", "files")
        step = max(1, min(self._most_rows, self._batch_bytes // self._widest_row(group)))
        held, rows, size = [], 0, 0
        for piece in self._file.iter_batches(step, [group], use_threads=False):
            held.append(piece)
            rows += len(piece)
            size += piece.get_total_buffer_size() + _ARRAY_BYTES * piece.num_columns
            if rows + step > self._most_rows or size > self._batch_bytes / 2:
                batch = arrow.concat_batches(held) if held[1:] else piece
                held, rows, size = [], 0, 0
                yield batch
        if held:
            yield arrow.concat_batches(held)

    def _widest_row(self, group: int) -> int:
        metadata = self._file.metadata.row_group(group)
        size = 0
        for index in range(metadata.num_columns):
            chunk = metadata.column(index)
            each = max(_VALUE_BYTES, self._file.schema.column(index).length or 0)
            if chunk.physical_type == "BYTE_ARRAY" and chunk.num_values:
                each = max(each, self._longest_shared(group, chunk))
            size += max(chunk.total_uncompressed_size, each * chunk.num_values)
        return max(1, size // max(metadata.num_rows, 1))

    def _longest_shared(self, group: int, chunk: Any) -> int:
        """The length of the longest dictionary value, or of the first under prefix encoding."""
        # No value is longer than its whole chunk.
        if (size := int(chunk.total_uncompressed_size)) <= _ARRAY_BYTES:
            return size
        shares_starts = "DELTA_BYTE_ARRAY" in chunk.encodings
        if not shares_starts and not any("DICTIONARY" in name for name in chunk.encodings):
            return 0
        path = [chunk.path_in_schema]
        with self._reopen(
            metadata=self._file.metadata, read_dictionary=None if shares_starts else path
        ) as file:
            step = 1 if shares_starts else _ROWS_TRIED
            for batch in file.iter_batches(step, [group], path, use_threads=False):
                if longest := max(map(_longest, batch.columns), default=0):
                    return longest
        return 0


def _longest(array: Any) -> int:
    types = import_extra("pyarrow.types", "files")
    compute = import_extra("pyarrow.compute", "files")
    if hasattr(array, "storage"):
        return _longest(array.storage)
    if types.is_dictionary(array.type):
        return _longest(array.dictionary)
    if types.is_struct(array.type):
        return max(map(_longest, array.flatten()), default=0)
    if types.is_nested(array.type):
        return _longest(array.values)
    if types.is_decimal(array.type):
        return _VALUE_BYTES
    return compute.max(compute.binary_length(array.cast("large_binary"))).as_py() or 0
