"""The history: a bounded sample of each group, kept across epochs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sdcor_stream.baselines.baseline import LEAST_SHARED_ROWS, OWN_ROWS, SHARED_ROWS
from sdcor_stream.features.context import Context
from sdcor_stream.history.allowance import Allowance
from sdcor_stream.history.census import Census
from sdcor_stream.history.clock import Clock, latest_of
from sdcor_stream.history.group_history import GroupHistory, Mark

DEFAULT_SPAN_SECONDS = 28 * 86_400
# Over the whole span, a row's weight falls by this many factors of e.
DECAYS_IN_SPAN = 2
# A group loses its place, or its own model, only to one that is this much busier.
_INCUMBENT_WEIGHT = 1.5


@dataclass(eq=False)
class History:
    """For each epoch: `open_epoch`, let an `Intake` fill it, then `close_epoch`."""

    context: Context
    span: float = math.inf
    """--history, in seconds. A file's is endless."""
    clock: Clock = field(default_factory=Clock)
    groups: dict[str, GroupHistory] = field(default_factory=dict)
    fitted_with: str = ""
    """A digest of the settings behind the baselines. When it changes, all are fitted again."""
    is_over_limit: bool = False

    @property
    def decay(self) -> float:
        """How fast a row's weight falls, for each second."""
        return DECAYS_IN_SPAN / self.span

    @property
    def fields(self) -> set[str]:
        """Those that any group has."""
        return set().union(*{group.fields for group in self.groups.values()})

    def open_epoch(self, census: Census, fields: Sequence[str], size: int, wall: float) -> float:
        """Age what is held, and make room for the epoch's groups within `size` bytes.

        Returns the share of `size` that is planned to be used.
        """
        heard = census.heard()
        clock = self.clock = self.clock.moved(heard, self.groups, self.span, wall)
        self._expire(set(fields))
        weights = self._weights(census)
        names = sorted(weights, key=lambda name: self._precedence(name, weights[name], census))
        widths = [
            min(max(census.widths[name], len(self._held(name).fields), 1), len(fields))
            for name in names
        ]
        allowance = Allowance(size)
        followed, own, slack = allowance.share_out(widths)
        self.is_over_limit = census.has_overflowed or followed < len(names)
        self.groups = {name: self._held(name) for name in names[:followed]}
        for place, (name, group) in enumerate(self.groups.items()):
            capacity = OWN_ROWS if place < own else SHARED_ROWS
            group.capacity = capacity
            group.most_cells = slack * capacity * allowance.row_bytes(widths[place]) / 8
            group.trim(self.decay)
            if name in heard:
                group.latest = latest_of(group, heard[name], clock.elapsed, wall)
            if name in census.records:
                group.seen, group.records = clock.elapsed, weights[name]
        return 1 / slack

    def close_epoch(self) -> None:
        """Count what has entered, and forget the groups of which no record could be read."""
        self.groups = {name: group for name, group in self.groups.items() if len(group)}
        for group in self.groups.values():
            group.changed += int((group.marks[:, Mark.STAMP] == self.clock.elapsed).sum())

    def _held(self, name: str) -> GroupHistory:
        held = self.groups.get(name)
        return GroupHistory(np.empty((0, 0))) if held is None else held

    def _expire(self, fields: set[str]) -> None:
        """Forget unseen groups and old rows. A slow group keeps enough rows for a baseline."""
        oldest = self.clock.elapsed - self.span
        self.groups = {name: group for name, group in self.groups.items() if group.seen >= oldest}
        for group in self.groups.values():
            stamps, before = group.marks[:, Mark.STAMP], len(group)
            if before > SHARED_ROWS and stamps.min() < oldest:
                newest = np.lexsort((group.marks[:, Mark.DRAW], -stamps))
                group.keep(newest[: max(int((stamps >= oldest).sum()), SHARED_ROWS)])
                group.changed += before - len(group)
            if len(group) < before or not fields.issuperset(group.fields):
                group.narrow(fields)

    def _weights(self, census: Census) -> dict[str, float]:
        weights = {
            name: group.records * math.exp(self.decay * (group.seen - self.clock.elapsed))
            for name, group in self.groups.items()
        }
        return weights | {name: weights.get(name, 0) + n for name, n in census.records.items()}

    def _precedence(self, name: str, weight: float, census: Census) -> tuple[bool, float, str]:
        """Groups with enough rows for a baseline come first, and then the busiest."""
        group = self.groups.get(name)
        rows = census.records[name]
        if group is not None:
            rows += len(group)
            weight *= _INCUMBENT_WEIGHT ** (1 + (group.capacity == OWN_ROWS))
        return rows < LEAST_SHARED_ROWS, -weight, name
