"""Peak resident memory against --memory, on the inputs that strain it."""

import signal
import tempfile
import threading
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measuring import clusters, cost_of, filled_topic, json_values, run_once
from benchmarks.workers import write_parquet
from tests.support.commands import PROGRAM
from tools.local_kafka import local_kafka

BUDGETS = (512, 256)


@contextmanager
def stuttering(broker):
    """Freeze the broker for one second in every two."""
    over = threading.Event()

    def stutter():
        while not over.wait(1):
            broker.send_signal(signal.SIGSTOP)
            over.wait(1)
            broker.send_signal(signal.SIGCONT)

    thread = threading.Thread(target=stutter)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def report(name, command):
    costs = {budget: cost_of([*command(), "--memory", f"{budget}MiB"]) for budget in BUDGETS}
    cells = [f"{cost} of {budget}{' OVER' * (cost.mib > budget)}" for budget, cost in costs.items()]
    print(f"{name}: {'; '.join(cells)}", flush=True)


def main():
    plain, wide = clusters(500_000), clusters(20_000, 500)
    topics = {
        "plain": (json_values(plain), 8),
        "slow broker": (json_values(plain), 8),
        "64 partitions": (json_values(plain), 64),
        "half noise": (json_values(clusters(500_000, outlier_share=0.5)), 8),
        "records of 900 kB": (json_values(plain[:600], {"text": "x" * 900_000}), 8),
        "500 features": (json_values(wide), 8),
    }
    with local_kafka() as [broker]:
        for name, (values, partitions) in topics.items():
            topic = filled_topic(broker, values, partitions)
            with stuttering(broker) if name == "slow broker" else nullcontext():
                report(f"topic, {name}", partial(run_once, topic))
        report(
            "topic, 500 features, two epochs", partial(run_once, topic, "--epoch-records", 10_000)
        )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_parquet(folder / "plain.parquet", clusters(2_000_000))
        np.savetxt(folder / "plain.csv", plain, "%.3f", ",")
        np.savetxt(folder / "500 features.csv", wide, "%.3f", ",")
        for path in sorted(folder.iterdir()):
            command = [*PROGRAM, "score", path, "--output", folder / "scores.jsonl"]
            report(f"file, {path.name}", command.copy)
