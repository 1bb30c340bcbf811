"""One epoch, topic to topic: against a bare copy, against River, and against a tenth of itself."""

import sys
import uuid
from pathlib import Path

from benchmarks.measuring import clusters, cost_of, filled_topic, json_values, race, run_once
from tools.local_kafka import local_kafka

RECORDS, RIVER_RECORDS = 2_000_000, 1_000_000


def copy_loop(topic, count, *rival):
    script = Path(__file__).with_name("copy_loop.py")
    return [sys.executable, script, topic.address, topic.name, uuid.uuid4().hex[:8], count, *rival]


def main():
    with local_kafka() as [broker]:
        rows = clusters(RECORDS)
        whole, short, tenth = (
            filled_topic(broker, json_values(rows[:count]))
            for count in (RECORDS, RIVER_RECORDS, RECORDS // 10)
        )
        # Warms the broker's JIT and its coordinators.
        cost_of(run_once(short))
        ours, two, bare, ours_tenth, ours_short, river = race(
            {
                f"sdcor-stream, {RECORDS:,}": lambda: run_once(whole),
                f"two workers, {RECORDS:,}": lambda: run_once(whole, "--workers", 2),
                f"bare copy, {RECORDS:,}": lambda: copy_loop(whole, RECORDS),
                f"sdcor-stream, {RECORDS // 10:,}": lambda: run_once(tenth),
                f"sdcor-stream, {RIVER_RECORDS:,}": lambda: run_once(short),
                f"River, {RIVER_RECORDS:,}": lambda: copy_loop(short, RIVER_RECORDS, "river"),
            }
        )
    print(f"{ours.seconds / bare.seconds:.2f} times the bare copy's time")
    print(f"{ours.seconds / two.seconds:.2f} times as fast with two workers")
    print(f"{river.seconds / ours_short.seconds:.2f} times as fast as River")
    print(f"Ten times the records: {ours.seconds / ours_tenth.seconds:.2f} times the time")
    print(f"Ten times the records: {ours.mib / ours_tenth.mib:.2f} times the memory")
