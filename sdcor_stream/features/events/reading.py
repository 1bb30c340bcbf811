"""From a batch of messages to its events."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.features.context import Context
from sdcor_stream.features.events.choosing import value_text
from sdcor_stream.features.placing import FieldPicker, Groups, Placer, times_of
from sdcor_stream.features.sentinels import Sentinels
from sdcor_stream.formats.numbers import to_number
from sdcor_stream.formats.source import Batch, Format
from sdcor_stream.formats.unreadable import Fault, UnreadableError

# 1970 to 2106, so that the number of a window of a second or more has 32 bits.
_END_MS = 1000 * 2**32
# A sum of such values must stay finite.
_LARGEST = 1e290


@dataclass(frozen=True)
class Events:
    """Those of a batch that have a time, in order."""

    origins: Ints
    """The index of each one's message."""
    groups: Groups
    times: Floats
    values: Ints
    """Shape (counted fields, events): indexes into the plan's `counted`, or -1 if it has none."""
    measures: Floats
    """Shape (measures, events), with NaN for missing."""
    errors: dict[int, UnreadableError]


class EventReader:
    """Reads the fields that a context's plan names."""

    def __init__(self, messages: Format, context: Context, missing: tuple[str, ...] = ()) -> None:
        assert context.plan
        self._context, self._plan, self._sentinels = context, context.plan, Sentinels(missing)
        self._format = context.format_over(messages)
        self._placer = Placer(self._format, context)
        self._picker = FieldPicker(self._format, [*self._plan.values, *self._plan.measures])

    def read(self, messages: Batch) -> Events:
        """Decode one batch. An event with no time is an error, as it has no window."""
        batch = messages.split_by(self._format)
        groups, written = self._placer.place(batch)
        times, origins = times_of(written, self._context), batch.origins
        is_timed = (times >= 0) & (times < _END_MS)
        good, columns = np.flatnonzero(is_timed), self._picker.pick(batch.payloads)
        values, first = np.empty((len(self._plan.values), len(times)), np.int64), 0
        for row, common in enumerate(self._plan.values.values()):
            values[row], first = _indexes(columns[row], common, first), first + len(common) + 1
        measures = np.array(list(map(_numbers, columns[len(values) :])), np.float64)
        measures = measures.reshape(len(self._plan.measures), len(times))
        errors = {
            int(origins[place]): error
            for place in np.flatnonzero(~is_timed).tolist()
            if (error := self._why_untimed(batch.payloads[place]))
        }
        measures = self._sentinels.clear(measures[:, good]).clip(-_LARGEST, _LARGEST)
        return Events(
            origins[good], groups.take(good), times[good], values[:, good], measures, errors
        )

    def _why_untimed(self, payload: Any) -> UnreadableError | None:
        try:
            if self._format.fields(payload) is None:
                return None
        except UnreadableError as error:
            return error.with_traceback(None)
        return UnreadableError(Fault.SYNTAX, "an event with no time where --time says")


def _indexes(column: list[Any], common: list[str], first: int) -> Ints:
    known, other = (
        {"": -1} | {text: first + n for n, text in enumerate(common)},
        first + len(common),
    )
    found = {value: known.get(value_text(value), other) for value in set(column)}
    return np.fromiter(map(found.__getitem__, column), np.int64, len(column))


def _numbers(column: list[Any]) -> list[Any]:
    if {float, int}.issuperset(map(type, column)) and max(map(abs, column), default=0) < _LARGEST:
        return column
    return [math.nan if (number := to_number(value)) is None else number for value in column]
