"""When a group, or the whole topic, has been quiet for too long.

Time is that of the records, so a group is silent only once others have been heard after it was
due. Lag and our own downtime thus count for nothing. Times and lengths are in milliseconds.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import msgspec
import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.incidents.clock import DAY, HOUR, MINUTE, WEEK, YEAR, Clock
from sdcor_stream.incidents.groups import GroupTable, Runs, Table
from sdcor_stream.incidents.incident import Place
from sdcor_stream.incidents.series import Merged, place_of

# The seconds that a group may be quiet, or "auto" to follow its own gaps.
Silence: TypeAlias = float | Literal["auto", "off"]
# The start and the end of a gap that was longer than the patience.
Break: TypeAlias = tuple[float, float]

# The name under which the whole topic is watched, as if it were one more group.
TOPIC = ""

# Patience: a group may be quiet for so many of its longest gaps, once it has had enough of them.
_PATIENCE_GAPS, _LEAST_GAPS, _LEAST_PATIENCE = 5, 30, MINUTE
# The longest gap is rounded up, so that it seldom has to be renewed, and fades.
_HEADROOM, _HALF_LIFE = 1.2, 2 * WEEK
# Routine: a break that starts at the time of day of an earlier one may last as long.
_ROUTINE_SLACK, _BREAK_MEMORY, _MOST_BREAKS = HOUR, WEEK + DAY, 24
# Habit: with so many other breaks in memory, one that is no routine becomes an ordinary gap.
_HABIT_BREAKS = 2
# Retirement: a group is forgotten after this long, or after twice its patience if that is longer.
RETIREMENT = WEEK


class Left(NamedTuple):
    """A group fell silent. `row` is the first record of the batch that came after it was due."""

    row: int
    slot: int
    last: Place
    since: float
    due: float
    patience: float


class Returned(NamedTuple):
    """A silent group sent the record at `row`."""

    row: int
    slot: int


class Excuses(msgspec.Struct, array_like=True):
    """The times in which no group could be heard. Each has its patience anew after them."""

    pauses: list[Break] = []
    """The breaks of the whole topic."""
    lost_until: float | None = None
    """Records from before this may have been lost."""
    untimed_at: float | None = None
    """The topic's clock when a record last came with no time to go by."""


class Arrivals(NamedTuple):
    """A batch's records, as the watch sees them."""

    rows: Table
    slots: Ints
    sent: Floats
    """Each one's time, or its partition's clock if that is later."""
    clock: Floats
    """The topic's clock at each."""


class SilenceWatch:
    """Learns each group's gaps, and finds the groups that leave and return."""

    def __init__(self, table: GroupTable, silence: Silence) -> None:
        self._table = table
        self._fixed = None if isinstance(silence, str) else 1000 * silence
        self.breaks: dict[int, list[Break]] = {}
        """By slot."""
        self.excuses = Excuses()
        self._horizons: dict[int, float] = {}
        self._untimed_at: list[float | None] = []

    def hold_back(self, behind: Collection[int], clocks: Mapping[int, Clock]) -> None:
        """Judge the groups of these partitions only as far as each has been read."""
        self._horizons = {p: clocks[p].now if p in clocks else -math.inf for p in behind}

    def hear_topic(self, rows: Table, clock: Floats) -> list[Left | Returned]:
        """Take a batch as the records of the whole topic. This comes before `hear`."""
        slots = self._table.slots_of([TOPIC]).repeat(len(rows))
        recent = [pause for pause in self.excuses.pauses if pause[1] > clock[0] - _BREAK_MEMORY]
        self.excuses.pauses = recent
        untimed_at = np.unique(clock[~(np.abs(rows["time"] - clock) < YEAR)]).tolist()
        self._untimed_at = [self.excuses.untimed_at, *untimed_at]
        self.excuses.untimed_at = self._untimed_at[-1]
        return self.hear(Arrivals(rows, slots, clock, clock))[0]

    def hear(self, arrivals: Arrivals) -> tuple[list[Left | Returned], Floats]:
        """Take a batch. Returns who left and returned in it, and the gap before each record."""
        rows, slots, sent, clock = arrivals
        table, runs, heard = self._table.rows, Runs(slots), np.maximum(sent, clock)
        own, lasts = runs.keys, runs.lasts
        gaps = np.nan_to_num(sent - runs.previous(sent, table["sent"][own]))
        since = runs.previous(heard, table["heard"][own])
        counts = runs.count(table["gaps"][own], gaps > 0)
        earlier = runs.previous(np.arange(len(rows)), np.full(len(own), -1))
        is_away = (earlier < 0) & table["is_away"][slots]
        bits = np.uint64(1) << (rows["partition"] % 64).astype(np.uint64)
        if not (table["partitions"][slots] & bits).all():
            np.bitwise_or.at(table["partitions"], slots, bits)

        # Only a gap longer than its group's longest changes anything, and then what follows it.
        changes: list[Left | Returned] = []
        waiting = np.flatnonzero((gaps > 0) | is_away)
        while True:
            limits = np.minimum(self._longest(slots[waiting], since[waiting]), self._fixed or YEAR)
            if not len(waiting := waiting[(gaps[waiting] > limits) | is_away[waiting]]):
                break
            firsts = np.unique(slots[waiting], return_index=True)[1]
            taken, waiting = waiting[firsts], np.delete(waiting, firsts)
            patience = self._patience(slots[taken], since[taken], counts[taken] - 1)
            is_break = is_away[taken] | (gaps[taken] > patience)
            ordinary = taken[~is_break]
            self._learn(slots[ordinary], gaps[ordinary], heard[ordinary])
            for row, limit in zip(taken[is_break].tolist(), patience[is_break], strict=True):
                last = rows[earlier[row]] if earlier[row] >= 0 else table[slots[row]]
                gap = float(since[row]), float(heard[row])
                changes += self._end_break(arrivals, row, last, gap, float(limit))

        for column in ("partition", "offset", "time"):
            table[column][own] = rows[column][lasts]
        table["born"][own] = np.fmin(table["born"][own], clock[runs.firsts])
        table["sent"][own], table["heard"][own] = sent[lasts], heard[lasts]
        table["gaps"][own], table["is_away"][own] = counts[lasts], False
        table["due"][own] = heard[lasts] + self._patience(own, heard[lasts], counts[lasts])
        self._table.is_changed[own] = True
        return changes, gaps

    def overdue(self, clock: Floats) -> Iterator[Left]:
        """The groups that have not been heard again by the end of a batch with this clock."""
        for slot in np.flatnonzero(self._table.rows["due"] < clock[-1]).tolist():
            if left := self._leave_by(slot, float(clock[-1])):
                yield left._replace(row=int(np.searchsorted(clock, left.due, side="right")))

    def idle(self, length: float) -> Left | None:
        """The topic's silence, if that is what it means that nothing has come for so long."""
        if (slot := self._table.slots.get(TOPIC)) is None:
            return None
        return self._leave_by(slot, float(self._table.rows["heard"][slot]) + length)

    def midnights(self, merged: Merged, before: float, clock: Floats) -> dict[int, float]:
        """The rows at which a day begins, each with the clock before it, if anyone might retire."""
        clocks = np.append(before, clock)
        days = np.floor(clocks / DAY)
        if not len(rows := np.flatnonzero(days[1:] > days[:-1])):
            return {}
        slots, runs = self._table.slots, Runs(merged.rows["code"])
        # The last entry stands for the groups that are new.
        heard = np.append(self._table.rows["heard"], math.nan)
        own = [slots.get(merged.names[code], -1) for code in runs.keys.tolist()]
        has_long_gap = (runs.previous(clock, heard[own]) < clock - RETIREMENT).any()
        heard[own] = heard[slots.get(TOPIC, -1)] = math.nan
        is_long_gone = (np.append(heard, clock[runs.lasts]) < clock[-1] - RETIREMENT).any()
        return {row: clocks.item(row) for row in rows.tolist() if has_long_gap or is_long_gone}

    def retired(self, now: float) -> list[int]:
        """The slots of the groups that have stayed away."""
        table = self._table.rows
        slots = np.flatnonzero(table["heard"] < now - RETIREMENT)
        heard = table["heard"][slots]
        waits = np.maximum(2 * _PATIENCE_GAPS * self._longest(slots, heard), 2 * (self._fixed or 0))
        return [
            slot
            for slot, end in zip(slots.tolist(), heard + np.maximum(waits, RETIREMENT), strict=True)
            if end < min(now, self._horizon(slot))
        ]

    def _leave_by(self, slot: int, now: float) -> Left | None:
        group, now = self._table.rows[slot], min(now, self._horizon(slot))
        if group["due"] >= now:
            return None
        since = float(group["heard"])
        patience = float(self._patience(slot, since, group["gaps"]))
        group["due"] = due = self._due(slot, since, patience)
        if due >= now:
            return None
        group["due"], group["is_away"], self._table.is_changed[slot] = math.inf, True, True
        return Left(0, slot, last_place(group), since, due, patience)

    def _end_break(
        self, arrivals: Arrivals, row: int, last: np.void, gap: Break, patience: float
    ) -> Iterator[Left | Returned]:
        """A record ends a gap that was too long, whether or not that has been noticed."""
        slot, (since, until), clock = int(arrivals.slots[row]), gap, arrivals.clock
        group, is_topic = self._table.rows[slot], self._table.names[slot] == TOPIC
        if group["is_away"]:
            group["is_away"] = False
            yield Returned(row, slot)
        elif (due := self._due(slot, since, patience)) < min(clock[row], self._horizon(slot)):
            # The clock lags by a few records, so which was the topic's last is not known.
            place = Place(time=int(since)) if is_topic else last_place(last)
            # While only records with no time came, the clock stood, but the topic was not quiet.
            if until - since < YEAR and not (is_topic and since in self._untimed_at):
                yield Left(
                    int(np.searchsorted(clock, due, "right")), slot, place, since, due, patience
                )
                yield Returned(row, slot)
        if is_topic:
            self.excuses.pauses.append(gap)
        if since > (self.excuses.lost_until or -math.inf):
            self._remember(slot, gap, patience)

    def _remember(self, slot: int, gap: Break, patience: float) -> None:
        since, until = gap
        breaks = [each for each in self.breaks.get(slot, ()) if each[0] > since - _BREAK_MEMORY]
        is_routine = _routine_end(breaks, since, patience) >= until
        if is_routine or len(breaks) < _HABIT_BREAKS or _has_routine(breaks, patience):
            self.breaks[slot] = [*breaks, gap][-_MOST_BREAKS:]
        else:
            self.breaks.pop(slot, None)
            length = min(each[1] - each[0] for each in [*breaks, gap])
            self._learn(np.array([slot]), np.array([max(length, patience)]), np.array([until]))

    def _due(self, slot: int, since: float, patience: float) -> float:
        """When a group that was last heard at `since` is silent."""
        due = max(since, self.excuses.lost_until or since) + patience
        if not self._fixed:
            due = max(due, _routine_end(self.breaks.get(slot, []), since, patience))
        for start, end in self.excuses.pauses:
            if start < due:
                due = max(due, end + patience)
        return due

    def _horizon(self, slot: int) -> float:
        """How far all of a group's partitions have been read."""
        bits = -1 if self._table.names[slot] == TOPIC else int(self._table.rows["partitions"][slot])
        return min((at for p, at in self._horizons.items() if bits >> p % 64 & 1), default=math.inf)

    def _longest(self, slots: Any, now: Any) -> Any:
        table = self._table.rows
        age = np.maximum(now - table["longest_at"][slots], 0)
        return table["longest"][slots] * np.exp2(-age / _HALF_LIFE)

    def _patience(self, slots: Any, now: Any, gaps: Any) -> Any:
        """How long groups may be quiet from `now` on. It is infinite while they are too new."""
        if self._fixed:
            return np.full_like(now, self._fixed)
        learned = np.maximum(_PATIENCE_GAPS * self._longest(slots, now), _LEAST_PATIENCE)
        return np.where(gaps >= _LEAST_GAPS, learned, math.inf)

    def _learn(self, slots: Ints, gaps: Floats, ends: Floats) -> None:
        table, is_sane = self._table.rows, gaps < YEAR
        table["longest"][slots[is_sane]] = _HEADROOM * gaps[is_sane]
        table["longest_at"][slots[is_sane]] = ends[is_sane]


def _routine_end(breaks: list[Break], since: float, patience: float) -> float:
    """Until when a break that starts at `since` is routine: as on this weekday, or else any day."""
    slack = _ROUTINE_SLACK + patience
    for period in (WEEK, DAY):
        ends = [
            end + shift + slack
            for start, end in breaks
            if 0 < (shift := round((since - start) / period) * period) < _BREAK_MEMORY
            and abs(start + shift - since) <= slack
        ]
        if ends:
            return max(ends)
    return -math.inf


def _has_routine(breaks: list[Break], patience: float) -> bool:
    """Whether most of these breaks were routine, as a shop's nights are."""
    routine = sum(_routine_end(breaks, start, patience) >= end for start, end in breaks)
    return 2 * routine >= len(breaks)


def last_place(record: np.void) -> Place:
    """The place of a merged row, or of a group's last record."""
    return place_of(int(record["partition"]), int(record["offset"]), float(record["time"]))
