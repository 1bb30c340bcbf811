"""Controls: what a person has said of some series. `accept` calls a state normal; `mute` hushes."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Literal

import msgspec
import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats
from sdcor_stream.features.context import group_of
from sdcor_stream.features.rows import Rows
from sdcor_stream.formats.fields import is_under
from sdcor_stream.formats.times.zones import local_times
from sdcor_stream.incidents.incident import Incident
from sdcor_stream.results.reason import CATEGORY, Reason

_DAY_MS = 86_400_000
_PERIODS = {"day": _DAY_MS, "week": 7 * _DAY_MS}


class Control(msgspec.Struct, kw_only=True, frozen=True):
    """Times are milliseconds since 1970."""

    format: int = 3
    id: str
    kind: Literal["accept", "mute"]
    group: dict[str, str] = {}
    """Values that a group must have. One that ends in * is a prefix."""
    field: str | None = None
    start: int = msgspec.field(name="from")
    duration: int | None = msgspec.field(default=None, name="for")
    """None lasts until the control is removed."""
    repeat: Literal["day", "week"] | None = None
    within: float | None = None
    """Only deviations under this share of what was expected are muted."""
    why: str | None = None

    def selects(self, group: Mapping[str, str]) -> bool:
        """Whether it is for this group."""
        return all(
            name in group
            and (
                group[name].startswith(value[:-1]) if value.endswith("*") else group[name] == value
            )
            for name, value in self.group.items()
        )

    def covers(self, field: str) -> bool:
        """Whether it is for this field."""
        return self.field is None or is_under(field, self.field)

    def excuses(self, reason: Reason) -> bool:
        """Whether it mutes this deviation. A stuck value and a category are never small."""
        if self.within is None or not self.covers(reason.feature):
            return self.covers(reason.feature)
        has_size = reason.aspect not in ("stuck", CATEGORY)
        return has_size and abs(reason.deviation) <= self.within * abs(float(reason.expected))

    def holds_at(self, times: Floats, zone: str) -> Bools:
        """Whether it is in force at each time. One that repeats follows the zone's wall clock."""
        since = times - self.start
        if self.repeat:
            local = local_times(np.append(times, self.start), zone)
            since = np.where(since >= 0, (local[:-1] - local[-1]) % _PERIODS[self.repeat], since)
        return (since >= 0) & (since < (self.duration or np.inf))

    def has_ended(self, now: float) -> bool:
        """Whether it will never be in force again."""
        return not self.repeat and self.start + (self.duration or np.inf) <= now


class Mutes:
    """The mutes in force. One holds for a record by the record's own time, or by its arrival."""

    def __init__(self, zone: str, now: Callable[[], float] = lambda: np.nan) -> None:
        """`now` gives the wall clock in milliseconds, for a caller that pages as records arrive."""
        self._zone, self._now = zone, now
        self._mutes: list[Control] = []

    def __bool__(self) -> bool:
        return bool(self._mutes)

    def set(self, controls: Iterable[Control]) -> None:
        """Replace them with the mutes among these controls."""
        self._mutes = [control for control in controls if control.kind == "mute"]

    def of_page(self, incident: Incident, reasons: list[Reason], time: int | None) -> str | None:
        """The id of a mute that keeps this page from being sent. Each reason needs one."""
        times = np.array([np.nan if time is None else time, self._now()])
        mutes = [
            m
            for m in self._mutes
            if m.selects(incident.group) and m.holds_at(times, self._zone).any()
        ]
        if not reasons:
            return next((m.id for m in mutes if m.field is None and m.within is None), None)
        found = [next((m.id for m in mutes if m.excuses(reason)), None) for reason in reasons]
        return found[0] if all(found) else None

    def of_readings(self, rows: Rows, arrivals: Floats, fields: Sequence[str]) -> Bools | None:
        """Which readings are not to be learned. Small deviations that are muted still are."""
        muted = None
        for mute in (mute for mute in self._mutes if mute.within is None):
            holds = mute.holds_at(rows.times, self._zone) | mute.holds_at(arrivals, self._zone)
            if holds.any():
                selected = np.array([mute.selects(group_of(name)) for name in rows.groups.names])
                cells = np.outer(
                    holds & selected[rows.groups.codes], list(map(mute.covers, fields))
                )
                muted = cells if muted is None else muted | cells
        return muted
