"""The history: a bounded sample of each group, kept across epochs."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from sdcor_stream.baselines.baseline import LEAST_SHARED_ROWS
from sdcor_stream.core.arithmetic.arrays import Ints
from sdcor_stream.features.context import Context
from sdcor_stream.history.allowance import LEAST_CAPACITY, Allowance
from sdcor_stream.history.census import Census, Sender
from sdcor_stream.history.clock import Clock, latest_of
from sdcor_stream.history.group_history import GroupHistory, Mark

DEFAULT_SPAN_SECONDS = 28 * 86_400
# Over the whole span, a row's weight falls by this many factors of e.
DECAYS_IN_SPAN = 2
# New groups may take the places of this share of those held, if those are silent.
_NEWCOMER_SHARE = 0.5
_SILENT = Sender()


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

    def open_epoch(
        self, census: Census, fields: Sequence[str], allowance: Allowance, wall: float
    ) -> float:
        """Age what is held, and make room for the epoch's groups.

        Returns the share of the allowance that is planned to be used.
        """
        senders = census.senders
        self.clock = self.clock.moved(senders, self.groups, self.span, wall)
        self._expire(senders, set(fields))
        weights = self._weights(senders)
        groups = {name: self._held(name) for name in weights}
        sent = {name: senders.get(name, _SILENT) for name in weights}
        rows = {name: len(groups[name]) + sent[name].records for name in weights}
        widths = {
            name: min(max(sent[name].width, len(group.fields), 1), len(fields))
            for name, group in groups.items()
        }
        names = self._in_precedence(list(weights), senders, rows)
        followed = names[: allowance.followed(_array(widths, names))]
        self.groups = {name: groups[name] for name in followed}
        self.is_over_limit = census.has_overflowed or not self.groups.keys() >= senders.keys()
        shares = allowance.share_out(_array(widths, self.groups), _array(rows, self.groups))
        for place, (name, group) in enumerate(self.groups.items()):
            group.capacity, group.most_cells = shares.capacity, float(shares.cells[place])
            group.has_model = bool(shares.has_model[place])
            group.trim(self.decay)
            if sender := senders.get(name):
                group.latest = latest_of(group, sender, self.clock.elapsed, wall)
                group.seen, group.records = self.clock.elapsed, weights[name]
        return shares.load

    def close_epoch(self) -> None:
        """Count what has entered, and forget the groups of which no record could be read."""
        self.groups = {name: group for name, group in self.groups.items() if len(group)}
        for group in self.groups.values():
            group.changed += int((group.marks[:, Mark.STAMP] == self.clock.elapsed).sum())

    def _held(self, name: str) -> GroupHistory:
        held = self.groups.get(name)
        return GroupHistory(np.empty((0, 0))) if held is None else held

    def _expire(self, senders: Mapping[str, Sender], fields: set[str]) -> None:
        """Forget old rows, and the groups that paused for the whole span.

        A slow group keeps old rows where its new ones are too few for a baseline.
        """
        oldest = self.clock.elapsed - self.span
        self.groups = {
            name: group
            for name, group in self.groups.items()
            if group.seen >= oldest or self._has_gone_on(group, senders.get(name, _SILENT))
        }
        for name, group in self.groups.items():
            stamps, before = group.marks[:, Mark.STAMP], len(group)
            least = LEAST_CAPACITY - senders.get(name, _SILENT).records
            if before > max(least, 0) and stamps.min() < oldest:
                newest = np.lexsort((group.marks[:, Mark.DRAW], -stamps))
                group.keep(newest[: max(int((stamps >= oldest).sum()), least)])
                group.changed += before - len(group)
            if len(group) < before or not fields.issuperset(group.fields):
                group.narrow(fields)

    def _has_gone_on(self, group: GroupHistory, sender: Sender) -> bool:
        """Whether the group's first record of the epoch came within the span of its last before."""
        return group.latest is not None and sender.first_time - group.latest <= self.span

    def _weights(self, senders: Mapping[str, Sender]) -> dict[str, float]:
        """Each group's records, with the older ones counting less. The busiest comes first."""
        weights = {
            name: group.records * math.exp(self.decay * (group.seen - self.clock.elapsed))
            for name, group in self.groups.items()
        }
        weights |= {name: weights.get(name, 0) + each.records for name, each in senders.items()}
        return dict(sorted(weights.items(), key=lambda item: (-item[1], item[0])))

    def _in_precedence(
        self, busiest: list[str], senders: Mapping[str, Sender], rows: Mapping[str, int]
    ) -> list[str]:
        """The groups, in the order in which they get a place and a model.

        Those that send and have rows enough for a baseline come first. Newcomers come before the
        silent, but only so many of them that a flood of request ids leaves the others their place.
        """
        ready = [name for name in busiest if rows[name] >= LEAST_SHARED_ROWS]
        young = [name for name in busiest if rows[name] < LEAST_SHARED_ROWS]
        sending = [name for name in ready if name in senders]
        silent = sorted((n for n in ready if n not in senders), key=lambda n: -self.groups[n].seen)
        newcomers = [name for name in young if name in senders]
        admitted = newcomers[: math.ceil(_NEWCOMER_SHARE * len(self.groups))]
        return list(dict.fromkeys([*sending, *admitted, *silent, *young]))


def _array(counts: Mapping[str, int], names: Iterable[str]) -> Ints:
    return np.array([counts[name] for name in names], np.int64)
