"""An epoch with --group-by and --time: against a plain one, and against Random Cut Forest."""

import json
import time
from statistics import median

import pandas as pd

from benchmarks import forest
from benchmarks.measuring import cost_of, fleet_values, race, run_once, send_keyed
from tests.support.fleets import IN_CONTEXT
from tests.support.topics import Topic
from tools.local_kafka import local_kafka

GROUPS, STEPS = 100, 10_000
# The forest keeps each series apart, so its time for a few of them scales to all.
FOREST_GROUPS = 8


def forest_timer(values):
    """A function that times the forest on these records."""
    fleet = [
        pd.DataFrame(map(json.loads, values[group::GROUPS]))
        .assign(ts=lambda frame: pd.to_datetime(frame.ts, unit="ms"), label=0)
        .rename(columns={"device": "entity", "ts": "timestamp"})
        for group in range(FOREST_GROUPS)
    ]

    def seconds(series):
        started = time.perf_counter()
        forest.scores_and_alarms(series, refresh=True)
        return time.perf_counter() - started

    # The first call may fetch the jars. The second is Java's start, which is not held against it.
    start = min(seconds([fleet[0].head(10)]) for _ in range(2))
    return lambda: (seconds(fleet) - start) * GROUPS / FOREST_GROUPS


def main():
    keys, values = fleet_values(GROUPS, STEPS)
    with local_kafka() as [broker]:
        topic = send_keyed(Topic(broker.address, "fleet").create(8), keys, values)
        # Warms the broker's JIT and its coordinators.
        cost_of(run_once(topic))
        time_forest, rivals = forest_timer(values), []
        in_context, plain = race(
            {"in context": lambda: run_once(topic, *IN_CONTEXT), "plain": lambda: run_once(topic)},
            after_round=lambda: rivals.append(time_forest()),
        )
    print(f"{in_context.seconds / plain.seconds:.2f} times a plain epoch's time")
    rival, runs = median(rivals), ", ".join(f"{seconds:.0f}" for seconds in rivals)
    print(f"Random Cut Forest: {rival:.0f} s (runs: {runs})")
    print(f"{rival / in_context.seconds:.1f} times as fast as Random Cut Forest")
