"""Values that stand for "no reading", such as -9999: those that --missing names, and suspects."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.formats.numbers import to_number

_LEAST_REPEATS = 5
# Beside fewer values than this, a far one is a state or a code.
_LEAST_OTHER_VALUES = 10
_BULK_PERCENT = 1
_LARGEST_SINGLE = float(np.finfo(np.float32).max) * (1 + 1e-8)


class Sentinels:
    """What --missing names: numbers, and words in any case."""

    def __init__(self, named: Sequence[str]) -> None:
        numbers = [number for text in named if (number := to_number(text)) is not None]
        # A file of single precision holds -9999.9 as another number.
        singles = [float(np.float32(number)) for number in numbers if abs(number) < _LARGEST_SINGLE]
        self._numbers = {*numbers, *singles}
        self._words = {text.lower() for text in named if to_number(text) is None}

    def __bool__(self) -> bool:
        return bool(self._numbers or self._words)

    def cleared(self, value: Any) -> Any:
        """The value, or None in place of a sentinel."""
        is_word = isinstance(value, str) and value.strip().lower() in self._words
        return None if is_word or to_number(value) in self._numbers else value

    def clear(self, matrix: Floats) -> Floats:
        """The matrix with NaN in place of each sentinel."""
        return np.where(np.isin(matrix, list(self._numbers)), np.nan, matrix)


def suspects(table: Floats, names: Sequence[str]) -> dict[float, list[str]]:
    """Each repeated value that lies farther from the rest than they spread, with its fields.

    Zero is no suspect: far from the rest, it is a machine that stands still.
    """
    found = defaultdict(list)
    for name, column in zip(names, table.T, strict=True):
        values, counts = np.unique(column[np.isfinite(column)], return_counts=True)
        if len(values) <= _LEAST_OTHER_VALUES + 1:
            continue
        rest = column[(column > values[0]) & (column < values[-1])]
        low, high = np.percentile(rest, [_BULK_PERCENT, 100 - _BULK_PERCENT], method="nearest") / 2
        for end, gap in ((0, low - values[0] / 2), (-1, values[-1] / 2 - high)):
            if values[end] and counts[end] >= _LEAST_REPEATS and gap > high - low:
                found[float(values[end])].append(name)
    return found
