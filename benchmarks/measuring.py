"""Whole-process time and peak memory, and the data that the benchmarks share."""

import os
import subprocess
import sys
import uuid
from statistics import median
from typing import NamedTuple

import msgspec
import numpy as np

from benchmarks.generators import paper_clusters
from tests.support.commands import PROGRAM
from tests.support.topics import Topic

RUNS = int(os.environ.get("RUNS", "3"))

# A child's peak memory starts at its parent's, so a tiny process stands between.
_LAUNCHER = """
import os, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(time.perf_counter() - started, usage.ru_maxrss / 1024)
sys.exit(status != 0)
"""


class Cost(NamedTuple):
    seconds: float
    mib: float

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.mib:.0f} MiB"


def cost_of(command):
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    done = subprocess.run(launch, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return Cost(*map(float, done.stdout.split()[-2:]))


def race(contenders, after_round=lambda: None):
    """Each contender's median cost. They take turns, so a slow spell hits them alike."""
    rounds = []
    for _ in range(RUNS):
        rounds.append([cost_of(command()) for command in contenders.values()])
        after_round()
    medians = []
    for name, costs in zip(contenders, zip(*rounds, strict=True), strict=True):
        medians.append(Cost(*map(median, zip(*costs, strict=True))))
        print(
            f"{name}: {medians[-1]} (runs: {', '.join(f'{c.seconds:.2f}' for c in costs)})",
            flush=True,
        )
    return medians


def clusters(count, features=10, outlier_share=0.01):
    outliers = int(count * outlier_share)
    return paper_clusters(count - outliers, features, 6, outliers)[0]


def json_values(rows, extra=None):
    names = [f"f{column}" for column in range(rows.shape[1])]
    for start in range(0, len(rows), 10_000):
        for row in rows[start : start + 10_000].round(3).tolist():
            yield msgspec.json.encode(dict(zip(names, row, strict=True)) | (extra or {}))


def filled_topic(broker, values, partitions=8):
    return Topic(broker.address, uuid.uuid4().hex[:8]).create(partitions).send(values)


def run_once(topic, *flags):
    """`run --once`, to an output topic of its own."""
    return [*PROGRAM, "run", *topic.flags, "--once", "--output-topic", uuid.uuid4().hex[:8], *flags]


def fleet_values(groups, steps, first=0):
    """Keys and JSON values: four measures with a daily rhythm, each minute from each group."""
    rng = np.random.default_rng(first)
    names, levels = [f"device-{group}" for group in range(groups)], 1.0 + np.arange(groups) % 50
    keys, values = [name.encode() for name in names] * steps, []
    for step in range(first, first + steps):
        rhythm = np.sin(2 * np.pi * step / 1440)
        rows = (levels[:, None] * rng.normal(20 + rhythm, 1, (groups, 4))).round(3).tolist()
        time = 1_760_000_000_000 + 60_000 * step
        values += [
            msgspec.json.encode({"device": name, "ts": time, "a": a, "b": b, "c": c, "d": d})
            for name, (a, b, c, d) in zip(names, rows, strict=True)
        ]
    return keys, values


def send_keyed(topic, keys, values):
    """Each key's records go to one partition."""
    producer = topic.producer({"queue.buffering.max.messages": 0})
    for key, value in zip(keys, values, strict=True):
        producer.produce(topic.name, value, key)
    assert not producer.flush(120)
    return topic
