"""Made-up fleets of scores, and a finder that is driven through them."""

import json
from dataclasses import dataclass, field

import numpy as np

from sdcor_stream.features.placing import Groups
from sdcor_stream.incidents.clock import MINUTE
from sdcor_stream.incidents.finder import IncidentFinder
from sdcor_stream.incidents.pager import Policy
from sdcor_stream.incidents.series import Ratios
from sdcor_stream.results.reason import Reason
from sdcor_stream.stored.finder_pages import FinderPages

MONDAY = 1_790_553_600_000
PAGES, ALL = Policy(pages=True), Policy(pages=True, silence="auto")


@dataclass
class Device:
    """Its records come at `minutes`, and are quiet until a fault is planted."""

    group: dict
    minutes: np.ndarray
    kept: dict | None = None
    partitions: np.ndarray | int = 0
    clock_error: np.ndarray | float = 0
    faults: list = field(default_factory=list)

    def fault(self, start, end, ratio=3.0, feature="temp", sign=1):
        self.faults.append((start, end, ratio, str(feature), sign))
        return self

    def away(self, start, end=np.inf):
        self.minutes = self.minutes[(self.minutes < start) | (self.minutes >= end)]
        return self

    def score(self, minute):
        """The ratio and the reasons. The squares of several fields' ratios add up."""
        sizes = {(f, sign): r for start, end, r, f, sign in self.faults if start <= minute < end}
        total = float(np.linalg.norm(list(sizes.values())))
        reasons = [Reason(f, sign * r, 0, (r / total) ** 2) for (f, sign), r in sizes.items()]
        return total, sorted(reasons, key=lambda reason: -reason.share)


def devices(count, minutes, site=None, every=1, prefix="d", **more):
    sited = {"site": site} if site else {}
    times = np.arange(0, minutes, every, dtype=float)
    return [Device(sited | {"device": f"{site or prefix}{n}"}, times, **more) for n in range(count)]


def at(minute):
    return int(MONDAY + minute * MINUTE)


class Stream:
    """The devices' records in the order of time."""

    def __init__(self, fleet):
        def column(each):
            return np.concatenate([np.broadcast_to(each(d), len(d.minutes)) for d in fleet])

        minutes = column(lambda d: d.minutes)
        order = np.argsort(minutes, kind="stable")
        self.fleet, self.minutes = fleet, minutes[order]
        self.codes = np.repeat(np.arange(len(fleet)), [len(d.minutes) for d in fleet])[order]
        self.partitions = column(lambda d: d.partitions)[order]
        self.times = (
            MONDAY + (MINUTE * self.minutes).round() + column(lambda d: d.clock_error)[order]
        )
        self.names = [json.dumps(d.group, separators=(",", ":")) for d in fleet]
        self.ratios, self.reasons = np.full(len(order), 0.3), {}
        for code, device in enumerate(fleet):
            for start, end, *_ in device.faults:
                inside = (self.codes == code) & (self.minutes >= start) & (self.minutes < end)
                for row in np.flatnonzero(inside).tolist():
                    self.ratios[row], self.reasons[row] = device.score(self.minutes[row])

    def __len__(self):
        return len(self.codes)

    def feed(self, finder, rows):
        for partition in np.unique(self.partitions[rows]).tolist():
            own = rows[self.partitions[rows] == partition]
            codes = self.codes[own]
            reasons = {i: self.reasons[own[i]] for i in np.flatnonzero(self.ratios[own] > 1)}
            kept = [self.fleet[code].kept for code in codes.tolist()]
            groups = Groups(self.names, codes)
            finder.feed(
                Ratios(partition, own, self.ratios[own], groups, self.times[own], reasons, kept)
            )

    def between(self, start, end):
        return np.flatnonzero((self.minutes >= start) & (self.minutes < end))


class Restarting:
    """A finder whose state goes through its stored form at each `restart`."""

    def __init__(self, policy):
        self.policy, self.entries = policy, {}
        self.finder = IncidentFinder(policy)
        self._pages = FinderPages(self.finder)

    def store(self):
        changes = self._pages.changes()
        self.entries |= changes
        return changes

    def restart(self):
        self.store()
        self.restore(self.entries)

    def restore(self, entries):
        self.finder = IncidentFinder(self.policy)
        self._pages = FinderPages(self.finder)
        self._pages.restore(entries, "state")


def told(fleet, policy=ALL):
    stream, finder = Stream(fleet), IncidentFinder(policy)
    stream.feed(finder, np.arange(len(stream)))
    return finder.finish()


def paged(messages):
    """The messages that wake someone."""
    return [each for each in messages if each.status == "open" and each.is_news()]


def minutes_of(places):
    return [(place.time - MONDAY) / MINUTE for place in places]
