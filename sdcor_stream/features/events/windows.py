"""The open windows, and the clock that closes them. The rows do not depend on the batches."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass

import msgspec
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdcor_stream.budget import batch_rows
from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints
from sdcor_stream.features.context import WHOLE, Context
from sdcor_stream.features.events.reading import EventReader, Events
from sdcor_stream.features.events.small_counts import ENOUGH_EVENTS, in_steps, topped_up
from sdcor_stream.features.events.sums import MOST_GROUPS, Sums
from sdcor_stream.features.placing import Groups
from sdcor_stream.features.rows import Rows
from sdcor_stream.formats.source import Batch, Format

log = logging.getLogger(__name__)

# A window waits as long as it lasts for late events, but within these seconds.
_LEAST_WAIT, _LONGEST_WAIT = 10, 60
# The clock is the median time of so many events, so that a few wrong clocks close no window.
_VOTERS = 15
# A group is forgotten after so many empty windows, and an event so far ahead has a wrong time.
_MOST_EMPTY = 1_440
_NEVER = -(2**40)


class Closing(msgspec.Struct, array_like=True, gc=False):
    """The message at which the windows before `until` closed. It gives their rows a place."""

    until: int
    partition: int
    offset: int
    timestamp: int | None


class WindowState(msgspec.Struct):
    """All that `Windows` knows. Windows are numbered from 1970, and groups by their place here."""

    voters: list[float] = msgspec.field(default_factory=lambda: [-1.0] * (_VOTERS - 1))
    clock: float = -1.0
    closed: int = _NEVER
    """The windows before this take no more events,"""
    given: int = _NEVER
    """and those before this have given their rows."""
    closings: list[Closing] = []
    latest: Closing | None = None
    """The last message, at which windows close if no more come."""
    last_row: tuple[int, int, int] = (-1, -1, -1)
    """Its partition, offset and item."""
    groups: list[str] = msgspec.field(default_factory=lambda: [WHOLE])
    last_busy: list[int] = msgspec.field(default_factory=lambda: [_NEVER])
    """Each group's last window that had events, among those given."""
    keys: bytes = b""
    sums: bytes = b""
    carried: bytes = b""
    """These three are little-endian arrays: the two of `Sums`, and that of `topped_up`."""


@dataclass(kw_only=True)
class WindowBatch(Batch):
    """Stands for the messages of some windows' rows: for each, the one that closed it."""

    stamps: list[int | None]

    @property
    def message_count(self) -> int:
        return 0

    def timestamps(self) -> list[int | None]:
        return self.stamps


class Windows:
    """Takes batches of events. It can be stored after any step of `slices` or `closed_rows`."""

    def __init__(self, format_: Format, context: Context, missing: tuple[str, ...] = ()) -> None:
        assert context.every
        assert context.plan
        self.reader, self._plan = EventReader(format_, context, missing), context.plan
        self._width = 1000 * context.every
        self._wait = 1000 * min(max(context.every, _LEAST_WAIT), _LONGEST_WAIT)
        self.restore(WindowState())

    def restore(self, state: WindowState) -> None:
        """Go on from a stored state."""
        self._state, ratios = state, len(self._plan.counted) + len(self._plan.measures) + 1
        self._sums = Sums(np.frombuffer(state.keys, "<i8"), np.frombuffer(state.sums, "<f8"))
        self._carried = np.zeros((2, MOST_GROUPS, ratios))
        if state.carried:
            known = np.frombuffer(state.carried, "<f8").reshape(2, -1, ratios)
            self._carried[:, : known.shape[1]] = known
        self._numbers = {name: number for number, name in enumerate(state.groups)}
        self._has_warned, self._idle = False, 0.0

    def state(self) -> WindowState:
        """The state as it stands, to be encoded at once."""
        return msgspec.structs.replace(
            self._state,
            keys=self._sums.keys.astype("<i8").tobytes(),
            sums=self._sums.sums.astype("<f8").tobytes(),
            carried=self._carried[:, : len(self._state.groups)].astype("<f8").tobytes(),
        )

    def slices(self, messages: Batch) -> Iterator[tuple[Batch, Rows]]:
        """First the messages, with no rows but their errors; then the windows that they close."""
        events, self._idle = self.reader.read(messages), 0.0
        missed = self._add(messages, events) if len(events.times) else 0
        yield messages, Rows.none(len(self._plan.features), events.errors, missed)
        yield from self.closed_rows()

    def wait(self, idle: float) -> None:
        """No event has come for so many seconds, and the clock is taken to have gone on."""
        state = self._state
        if not state.latest or state.clock < 0 or idle <= self._idle:
            return
        state.clock, self._idle = state.clock + 1000 * (idle - self._idle), idle
        if (until := math.floor((state.clock - self._wait) / self._width)) > state.closed:
            state.closed = until
            state.closings.append(msgspec.structs.replace(state.latest, until=until))

    def closed_rows(self) -> Iterator[tuple[Batch, Rows]]:
        """The rows of the windows that have closed, a batch at a time."""
        state = self._state
        while state.given < state.closed:
            if max(state.last_busy) + _MOST_EMPTY < state.given or state.given == _NEVER:
                state.given = int(self._sums.windows.min(initial=state.closed))
            most = batch_rows(len(self._plan.features)) // len(state.groups) + 1
            if windows := range(state.given, min(state.closed, state.given + most)):
                yield self._give(windows)

    def _add(self, messages: Batch, events: Events) -> int:
        """Count the events. Returns how many of them missed their window."""
        state, windows = self._state, (events.times // self._width).astype(np.int64)
        times = np.append(state.voters, events.times)
        medians = np.sort(sliding_window_view(times, _VOTERS))[:, _VOTERS // 2]
        clock = np.maximum.accumulate(np.append(state.clock, medians))
        due = np.where(clock < 0, _NEVER, (clock - self._wait) // self._width).astype(np.int64)
        closed = np.maximum(due, state.closed)
        is_near = (windows <= closed[1:] + _MOST_EMPTY) | (closed[1:] == _NEVER)
        taken = (windows >= closed[:-1]) & is_near
        groups = self._numbered(events.groups, taken)
        self._sums = self._sums.adding(events, taken, windows, groups, 1 + len(self._plan.counted))

        def closing(event: int) -> Closing:
            place, until = int(events.origins[event]), int(closed[1:][event])
            stamp = messages.key_and_timestamp(place)[1]
            return Closing(until, messages.partition_of(place), int(messages.offsets[place]), stamp)

        state.closings += map(closing, np.flatnonzero(np.diff(closed)).tolist())
        state.voters, state.latest = times[1 - _VOTERS :].tolist(), closing(-1)
        state.clock, state.closed = float(clock[-1]), int(closed[-1])
        return int((~taken).sum())

    def _numbered(self, groups: Groups, taken: Bools) -> Ints:
        """Each event's group by its number. A new one takes the next, or a forgotten group's."""
        codes, firsts = np.unique(groups.codes[taken], return_index=True)
        numbers = np.array([self._numbers.get(name, -1) for name in groups.names], np.int64)
        new = [code for code in codes[np.argsort(firsts)].tolist() if numbers[code] < 0]
        state, free = self._state, self._free_numbers(numbers) if new else []
        for code, number in zip(new, free, strict=False):
            if number < len(state.groups):
                del self._numbers[state.groups[number]]
            state.groups[number : number + 1] = [groups.names[code]]
            state.last_busy[number : number + 1] = [_NEVER]
            self._numbers[groups.names[code]], numbers[code] = number, number
            self._carried[:, number] = 0
        if len(new) > len(free) and not self._has_warned:
            self._has_warned = True
            log.warning(
                "--every follows %s groups. The events of any others count only in the whole. "
                "Give --group-by a field of fewer values.",
                f"{MOST_GROUPS - 1:,}",
            )
        return np.maximum(numbers, 0)[groups.codes]

    def _free_numbers(self, present: Ints) -> list[int]:
        state = self._state
        forgotten = np.flatnonzero(np.array(state.last_busy) + _MOST_EMPTY < state.given)
        unused = np.setdiff1d(forgotten, np.concatenate([[0], present, self._sums.groups]))
        return [*range(len(state.groups), MOST_GROUPS), *unused.tolist()]

    def _give(self, windows: range) -> tuple[Batch, Rows]:
        state, (closed, self._sums) = self._state, self._sums.cut(windows.stop)
        sums, quantiles = closed.with_whole().dense(self._plan, windows, len(state.groups))
        numbers = np.array(windows)[:, None]
        busy = np.vstack([state.last_busy, np.where(sums[..., 0] > 0, numbers, _NEVER)])
        busy = np.maximum.accumulate(busy)
        at, codes = np.nonzero(numbers - busy[1:] <= _MOST_EMPTY)
        matrix = self._features(sums, quantiles, numbers - busy[:-1])[at, codes]
        state.given, state.last_busy = windows.stop, busy[-1].tolist()
        batch, items = self._places(numbers[at, 0])
        assert batch.partitions is not None
        return batch, Rows(
            partition=batch.partition,
            origins=batch.origins,
            partitions=batch.partitions,
            offsets=batch.offsets,
            items=items,
            positions=batch.offsets,
            groups=Groups(list(state.groups), codes),
            times=self._width * numbers[at, 0],
            matrix=matrix,
            categories=[],
            kept=None,
            errors={},
        )

    def _features(self, sums: Floats, quantiles: Floats, gaps: Ints) -> Floats:
        """The plan's `features` by window and group. `gaps` are the windows since a busy one."""
        edges = np.cumsum([1, len(self._plan.counted), len(self._plan.measures)])
        count, counts, totals, sizes = np.split(sums, edges, axis=2)
        gaps = np.where(gaps > _MOST_EMPTY, 1, gaps)
        bases = np.dstack([np.broadcast_to(count, counts.shape), sizes, count])
        ratios = topped_up(
            np.dstack([counts, totals, gaps]), bases, self._carried[:, : len(sums[0])]
        )
        overdue = in_steps(np.where(count[..., 0] > 0, 0, gaps) / ratios[..., -1])
        ratios = np.where(bases > 0, ratios, np.nan)[..., :-1]
        quantiles = np.where(sizes < ENOUGH_EVENTS, np.nan, quantiles)
        return np.dstack([count, counts, ratios, quantiles, overdue])

    def _places(self, windows: Ints) -> tuple[WindowBatch, Ints]:
        """The message that closed each row's window, and the row's number among that one's."""
        state, items = self._state, []
        which = np.searchsorted([each.until for each in state.closings], windows, "right")
        closings = list(map(state.closings.__getitem__, which.tolist()))
        for each in closings:
            is_same = state.last_row[:2] == (each.partition, each.offset)
            items.append(state.last_row[2] + 1 if is_same else 0)
            state.last_row = each.partition, each.offset, items[-1]
        state.closings = [each for each in state.closings if each.until > state.given]
        return WindowBatch(
            partitions=np.array([each.partition for each in closings], np.int64),
            offsets=np.array([each.offset for each in closings], np.int64),
            payloads=[],
            extent=0,
            stamps=[each.timestamp for each in closings],
        ), np.array(items, np.int64)
