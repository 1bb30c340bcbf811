"""A sample as columns, in the order of its source."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints, order_of
from sdcor_stream.features.choosing.sample import Sample, Sampled
from sdcor_stream.features.context import KEY, TIMESTAMP

# A field that places records must be in nearly all of them.
_MOSTLY = 0.8
# A number this large may be a Unix time.
_LARGE = 1e8


@dataclass(frozen=True)
class Column:
    """One field's value in each record: a float, text, or NaN where it has none."""

    name: str
    values: list[Any]

    @cached_property
    def numbers(self) -> Floats:
        """The values as floats, with NaN for text and for missing values."""
        if str not in set(map(type, self.values)):
            return np.array(self.values, np.float64)
        return np.array([math.nan if type(v) is str else v for v in self.values], np.float64)

    @cached_property
    def texts(self) -> list[str]:
        """The values that are text."""
        return [v for v in self.values if type(v) is str] if np.isnan(self.numbers).any() else []

    @cached_property
    def finite(self) -> Floats:
        """The values that are numbers."""
        return self.numbers[np.isfinite(self.numbers)]

    @cached_property
    def codes(self) -> Ints:
        """A code from 0 for each record's value. Missing counts as one of the values."""
        if not self.texts:
            return np.unique(self.numbers, return_inverse=True)[1]
        seen: dict[Any, int] = {}
        values = (value if value == value else None for value in self.values)  # noqa: PLR0124
        return np.array([seen.setdefault(value, len(seen)) for value in values], np.int64)

    @property
    def is_text(self) -> bool:
        """Whether text is its commoner kind of value."""
        return len(self.texts) > len(self.finite)

    @property
    def is_whole(self) -> bool:
        """Whether it holds only whole numbers."""
        return not self.texts and not (self.finite % 1).any()

    @property
    def can_be_key(self) -> bool:
        """Whether it can be a group or time field: nearly always there, and nameable in a flag."""
        name, present = self.name, len(self.texts) + len(self.finite)
        is_nameable = name.isprintable() and "," not in name and name == name.strip() != ""
        return is_nameable and present >= _MOSTLY * len(self.values)


@dataclass(frozen=True)
class Excerpt:
    """The readable records of a sample, by partition and offset."""

    columns: dict[str, Column]
    partitions: Ints
    offsets: Ints
    keys: Column
    timestamps: Floats
    read: int
    """How many records the sample was drawn from."""
    total: int
    """How many records the source has, read or not."""

    def __len__(self) -> int:
        return len(self.offsets)

    def likeliest(self, count: int) -> list[Column]:
        """The `count` columns likeliest to be group or time fields, in their own order.

        Those hold text or large numbers, or else stand near the start or the end of a record.
        """

        def rank(place: int) -> tuple[bool, int]:
            ends = columns[place].values[0], columns[place].values[-1]
            stands_out = any(type(value) is str or value > _LARGE for value in ends)
            return not stands_out, min(place, len(columns) - place)

        columns = list(self.columns.values())
        return [columns[place] for place in sorted(sorted(range(len(columns)), key=rank)[:count])]


def excerpt_of(sample: Sample, most_cells: int, total: int = 0) -> Excerpt:
    """As much of the sample as fits. `total` counts the source's messages, if not all were read."""
    records, cells = [], 0
    for record in sample.records():
        if record.fields:
            records.append(record)
            if (cells := cells + len(record.fields)) >= most_cells:
                break
    records.sort(key=lambda record: record.order)
    positions = np.array([record.position for record in records], np.int64).reshape(-1, 2)
    return Excerpt(
        # Records that each have keys of their own would make far more columns than cells.
        columns=_columns(records, 2 * most_cells // max(len(records), 1)),
        partitions=positions[:, 0],
        offsets=positions[:, 1],
        keys=Column(KEY, [record.key or math.nan for record in records]),
        timestamps=np.array([record.timestamp for record in records], np.float64),
        read=sample.rows,
        total=max(total * sample.rows // max(sample.counts.total(), 1), sample.rows),
    )


def _columns(records: Sequence[Sampled], most: int) -> dict[str, Column]:
    fields = [record.fields or {} for record in records]
    shapes: defaultdict[tuple[str, ...], list[int]] = defaultdict(list)
    for row, each in enumerate(fields):
        shapes[tuple(each)].append(row)
    columns: Iterable[tuple[str, Iterable[Any]]]
    if len(shapes) == 1:
        columns = zip(fields[0], zip(*(each.values() for each in fields), strict=True), strict=True)
    else:
        seen: defaultdict[str, int] = defaultdict(int)
        for names, rows in shapes.items():
            for name in names:
                seen[name] += len(rows)
        kept = set(sorted(seen, key=lambda name: -seen[name])[:most])
        columns = ((n, [each.get(n, math.nan) for each in fields]) for n in seen if n in kept)
    return {n: Column(n, list(values)) for n, values in columns if n not in (KEY, TIMESTAMP)}


def count(codes: Ints) -> int:
    """The number of groups."""
    return int(np.count_nonzero(np.bincount(codes)))


def crossed(codes: Ints, values: Ints | Floats) -> Ints:
    """New codes for each combination of a group and a value."""
    inner = np.unique(values, return_inverse=True)[1]
    return np.unique(codes * len(codes) + inner, return_inverse=True)[1]


def pairs(codes: Ints) -> int:
    """How many pairs of records share a group."""
    sizes = np.bincount(codes)
    return int(sizes @ (sizes - 1)) // 2


def neighbours(codes: Ints, lag: int = 1) -> tuple[Ints, Ints]:
    """Index pairs: records, and for each the one that comes `lag` later in its group."""
    order = order_of(codes)
    earlier, later = order[:-lag], order[lag:]
    together = codes[earlier] == codes[later]
    return earlier[together], later[together]


def centred(values: Floats, codes: Ints) -> Floats:
    """Each value less its group's mean."""
    means: Floats = np.bincount(codes, values) / np.maximum(np.bincount(codes), 1)
    return values - means[codes]
