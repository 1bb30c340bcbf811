"""What holds for any fleet. Each seed makes one with faults, silences, pods and wrong clocks."""

import math
from collections import Counter
from functools import cache

import msgspec
import numpy as np
import pytest

from sdcor_stream.incidents.clock import YEAR
from sdcor_stream.incidents.finder import IncidentFinder
from sdcor_stream.incidents.pager import Policy
from tests.incidents.made import ALL, Device, Restarting, Stream, devices

SEEDS, STEP, END = range(6), 30, 12 * 1440
POLICIES = [ALL, ALL, Policy(pages=True, silence=3 * 3600)]


@cache
def stream_of(seed):
    rng, fleet = np.random.default_rng(seed), []
    for site in "ab":
        members = devices(4, END, every=STEP, prefix=site, kept={"site": site})
        start, silence = rng.uniform(2000, END, 2)
        for device in members:
            device.fault(start + rng.uniform(0, 60), start + 900, 2, "load", -1)
            device.away(silence, silence + 600)
        fleet += members
    for device in fleet:
        for start in rng.uniform(0, END, 3):
            device.fault(start, start + 900, rng.uniform(1.01, 2), rng.choice(["temp", "rpm"]))
            device.fault(start + 600, start + 800, rng.uniform(1, 30), rng.choice(["temp", "hum"]))
        device.minutes = device.minutes[rng.random(len(device.minutes)) > 0.05]
    fleet[0].away(2000, 2000 + rng.uniform(6, 10) * 1440)
    fleet[1].away(rng.uniform(2000, 5000))
    shop = Device({"device": "shop"}, np.arange(0, END, 10.0))
    shop.minutes = shop.minutes[shop.minutes % 1440 < 600]
    pods = [
        Device({"device": f"pod{n}"}, np.arange(born, min(born + 400, END), 10))
        for n, born in enumerate(rng.uniform(0, END, 8))
    ]
    fleet, outage = [*fleet, shop, *pods], rng.uniform(3000, END - 1000)
    for device in fleet:
        device.away(outage, outage + 700)
    fleet[2].clock_error = np.where(fleet[2].minutes % 5000 < 500, rng.choice([-56, 70]) * YEAR, 0)
    return Stream(fleet)


def messages(seed, cuts=(), restarts=False):
    stream, state, found = stream_of(seed), Restarting(POLICIES[seed % len(POLICIES)]), []
    for rows in np.split(np.arange(len(stream)), cuts):
        stream.feed(state.finder, rows)
        found += state.finder.settle()
        if restarts:
            state.restart()
    return found + state.finder.finish(), state


@cache
def at_once(seed):
    return messages(seed)[0]


def test_the_seeds_reach_every_kind_of_message():
    found = [each for seed in SEEDS for each in at_once(seed)]
    kinds = {(each.kind, bool(each.group), bool(each.records)) for each in found}
    assert kinds >= {("silence", False, False), ("silence", True, False)}
    assert kinds >= {("fleet", True, True), ("fleet", True, False)}
    assert max(len(each.sent_pages()) for each in found) > 2


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_any_batching_and_any_restart_give_the_same_messages(seed, restarts):
    rng = np.random.default_rng(seed)
    # Some cuts fall just around the records at which something was told.
    told_at = [each.pages[-1].offset + rng.integers(-2, 3) for each in at_once(seed)]
    cuts = np.unique([*rng.integers(0, len(stream_of(seed)), 40), *told_at])
    found, _ = messages(seed, cuts, restarts)
    assert msgspec.to_builtins(found) == msgspec.to_builtins(at_once(seed))


@pytest.mark.parametrize("seed", SEEDS)
def test_every_opening_is_closed_once_and_severity_never_falls(seed):
    found, state = messages(seed)
    state.finder.forget(before=math.inf)
    found += state.finder.finish()
    openings = Counter(each.id for each in found if each.is_opening)
    assert openings == Counter(each.id for each in found if each.status == "closed")
    assert set(openings.values()) == {1}
    assert not state.finder.open_incidents()
    for id_ in openings:
        first, *_, last = own = [each for each in found if each.id == id_]
        assert (first.is_opening, last.status) == (True, "closed")
        severities = [each.severity for each in own]
        assert severities == sorted(severities, reverse=True)
        assert all(each.first_reasons == first.first_reasons for each in own)
        assert last.part_of is None or last.part_of in openings


@pytest.mark.parametrize("seed", SEEDS)
def test_pages_and_silence_change_no_groups_outlier_incidents(seed):
    def outliers(found):
        closed = (each for each in found if each.kind == "outlier" and each.status == "closed")
        # The first two devices stay away, and only time retires a group.
        stayed = (each for each in closed if each.group["device"] not in ("a0", "a1"))
        return [(each.id, each.records, each.peak, each.last) for each in stayed]

    stream, finder = stream_of(seed), IncidentFinder()
    stream.feed(finder, np.arange(len(stream)))
    assert outliers(finder.settle()) == outliers(at_once(seed)) != []
