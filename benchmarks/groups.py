"""Many groups: peak memory against the default --memory, and what an epoch writes to the state."""

import json

from benchmarks.measuring import cost_of, fleet_values, send_keyed
from tests.support.commands import PROGRAM, sdcor
from tests.support.fleets import IN_CONTEXT
from tests.support.topics import Topic
from tools.local_kafka import local_kafka

GROUPS, BUSY = 10_000, 250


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


def main():
    with local_kafka() as [broker]:
        topic = Topic(broker.address, "fleet").create(8)
        send_keyed(topic, *fleet_values(GROUPS, 100))
        send_keyed(topic, *fleet_values(BUSY, 2_000, first=100))
        epoch(topic, f"{GROUPS:,} groups, first epoch", *IN_CONTEXT)
        send_keyed(topic, *fleet_values(GROUPS, 5, first=2_100))
        epoch(topic, "5 more records from each", *IN_CONTEXT)
        send_keyed(topic, *fleet_values(10, 5, first=2_105))
        epoch(topic, "5 more from ten groups", *IN_CONTEXT)
        for memory in ("512MiB", "256MiB"):
            topic = Topic(broker.address, f"requests-{memory}").create(8)
            send_keyed(topic, *fleet_values(300_000, 1))
            epoch(topic, f"300,000 request ids in {memory}", *IN_CONTEXT, "--memory", memory)
