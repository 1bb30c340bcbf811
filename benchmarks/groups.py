"""Many groups: peak memory against --memory, and what an epoch writes to the state."""

import json
import uuid

import numpy as np

from benchmarks.measuring import cost_of, fleet_values, json_values, send_keyed
from tests.support.commands import PROGRAM, sdcor
from tests.support.fleets import IN_CONTEXT
from tests.support.topics import Topic
from tools.local_kafka import local_kafka

GROUPS, BUSY = 10_000, 250
BY_DEVICE = ["--group-by", "device"]


def epoch(topic, name, *flags):
    """Each epoch is a new process, so all but the first read the history back."""
    state = topic.beside("scores.state")
    before = state.ends().get(0, 0) if state.partitions() else 0
    cost = cost_of([*PROGRAM, "run", *topic.flags, "--once", *flags])
    written = sum(len(m) for m in state.read() if m.offset() >= before) / 2**20
    facts = json.loads(sdcor("status", *topic.flags, "--json").stdout)
    last = facts["epochs"][-1]
    print(
        f"{name}: {cost}; {written:.2f} MiB of state written; {facts['model']['groups']}; "
        f"{last['outliers'] / last['scored']:.3%} outliers in {last['scored']:,} records",
        flush=True,
    )


def new_topic(broker):
    return Topic(broker.address, uuid.uuid4().hex[:8]).create(8)


def group_values(groups, records, width, gaps=0.0):
    """JSON for so many records from each of these groups, with a share of their values missing."""
    rng = np.random.default_rng(groups[0])
    for group in groups:
        rows = np.where(
            rng.random((records, width)) < gaps, np.nan, rng.normal(size=(records, width))
        )
        yield from json_values(rows, {"device": f"device-{group}"})


def crowd(broker, flags):
    topic = new_topic(broker)
    send_keyed(topic, *fleet_values(GROUPS, 100))
    send_keyed(topic, *fleet_values(BUSY, 2_000, first=100))
    epoch(topic, f"{GROUPS:,} groups, first epoch", *flags)
    send_keyed(topic, *fleet_values(GROUPS, 5, first=2_100))
    epoch(topic, "5 more records from each", *flags)
    send_keyed(topic, *fleet_values(10, 5, first=2_105))
    epoch(topic, "5 more from ten groups", *flags)
    send_keyed(topic, *fleet_values(GROUPS, 150, first=2_110))
    epoch(topic, "150 more from each", *flags)


def request_ids(broker, flags):
    for memory in ("512MiB", "256MiB"):
        topic = send_keyed(new_topic(broker), *fleet_values(300_000, 1))
        epoch(topic, f"300,000 request ids in {memory}", *flags, "--memory", memory)


def tight_memory(broker, flags):
    topic = new_topic(broker)
    for name in ("first", "second"):
        topic.send(group_values(range(200), 100, 300))
        epoch(topic, f"200 groups of 300 fields, {name} epoch", *flags)
    topic = new_topic(broker)
    for name, first in (("first", 0), ("the same", 0), ("new", 1_500)):
        topic.send(group_values(range(first, first + 1_500), 64, 4, gaps=0.05))
        epoch(topic, f"1,500 groups with gaps in 192MiB, {name}", *flags, "--memory", "192MiB")


def main():
    with local_kafka() as [broker]:
        for flags in (IN_CONTEXT, BY_DEVICE):
            print(*flags)
            crowd(broker, flags)
            request_ids(broker, flags)
        tight_memory(broker, BY_DEVICE)
