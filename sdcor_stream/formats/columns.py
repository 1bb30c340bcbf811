"""Data that is stored by column: Parquet and NumPy files."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.formats.fields import Fields, flatten
from sdcor_stream.formats.source import FastPath, Format, Picker
from sdcor_stream.formats.wrapped import with_wrapped


class Columns(Sequence[Any]):
    """Named arrays of one length, which give a row as a dict only when asked. Nulls are masked."""

    def __init__(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self.arrays = arrays

    @classmethod
    def joined(cls, parts: Sequence["Columns"]) -> "Columns":
        """The rows of several, which have the same names."""
        arrays = {name: [part.arrays[name] for part in parts] for name in parts[0].arrays}
        return cls(
            {
                name: (np.ma if any(map(np.ma.isMaskedArray, each)) else np).concatenate(each)
                for name, each in arrays.items()
            }
        )

    def __len__(self) -> int:
        return len(next(iter(self.arrays.values()), ()))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice | np.ndarray):
            return Columns({name: array[index] for name, array in self.arrays.items()})
        return {name: _plain(array[index]) for name, array in self.arrays.items()}


def _plain(value: Any) -> Any:
    if value is np.ma.masked:
        return None
    if isinstance(value, np.datetime64 | np.timedelta64 | np.complexfloating):
        return str(value)
    if isinstance(value, np.floating):
        return float(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray | list | tuple):
        return [_plain(item) for item in value]
    return value


class ColumnFormat(Format):
    """Reads payloads that are `Columns`."""

    def fields(self, payload: dict[str, Any]) -> Fields:
        return with_wrapped(flatten(payload))

    def fast_path(self, features: Sequence[str]) -> FastPath:
        return partial(_numeric_columns, features=features)

    def picker(self, names: Sequence[str]) -> Picker:
        return partial(_plain_columns, names=names)


def _plain_columns(payloads: Any, names: Sequence[str]) -> list[list[Any]] | None:
    arrays = [payloads.arrays.get(name) for name in names]
    if any(array is None or array.dtype.kind not in "biufOU" for array in arrays):
        return None
    columns = [array.tolist() for array in arrays]
    plain = {str, int, float, bool, type(None)}
    return columns if all(plain.issuperset(map(type, column)) for column in columns) else None


def _numeric_columns(payloads: Any, features: Sequence[str]) -> Floats | None:
    arrays = [payloads.arrays.get(name) for name in features]
    if any(array is None or array.dtype.kind not in "biuf" for array in arrays):
        return None
    filled = [np.ma.filled(array.astype(np.float64, copy=False), np.nan) for array in arrays]
    return np.array(filled).T.copy()
