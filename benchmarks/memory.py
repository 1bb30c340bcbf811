"""Peak resident memory against --memory, on the inputs that strain it."""

import signal
import tempfile
import threading
import uuid
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

import msgspec
import numpy as np

from benchmarks.measuring import clusters, cost_of, filled_topic, json_values, run_once
from benchmarks.workers import write_parquet
from tests.support.commands import PROGRAM
from tests.support.topics import Topic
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


def debezium_values(rows):
    """Change events as Connect's JSON converter writes them, each with its whole schema."""
    columns = [{"type": "double", "optional": True, "field": f"f{i}"} for i in range(rows.shape[1])]
    columns += [{"type": "string", "optional": True, "field": f"note_{i}"} for i in range(50)]
    source = {f"source_field_{i}": "inventory" for i in range(14)}
    origin = [{"type": "string", "optional": True, "field": name} for name in source]
    parts = {"before": columns, "after": columns, "source": origin}
    fields = [{"type": "struct", "fields": inner, "field": name} for name, inner in parts.items()]
    fields += [{"type": "string", "field": "op"}, {"type": "int64", "field": "ts_ms"}]
    schema = {"type": "struct", "name": "shop.public.orders.Envelope", "fields": fields}
    for time, row in enumerate(json_values(rows), 1_760_000_000_000):
        change = {"before": None, "after": msgspec.Raw(row), "source": source}
        change |= {"op": "c", "ts_ms": time}
        yield msgspec.json.encode({"schema": schema, "payload": change})


def values_with_own_keys(rows):
    """Each record has a device, the common measures, and 500 keys that no other has."""
    for index, row in enumerate(rows.round(3).tolist()):
        common = {"device": f"device-{index % 20}"} | {f"f{i}": v for i, v in enumerate(row)}
        yield msgspec.json.encode(common | {f"key-{index}-{i}": i for i in range(500)})


def compressed_topic(broker, values):
    """Batches of a megabyte, which shrink to a few kilobytes."""
    topic = Topic(broker.address, uuid.uuid4().hex[:8]).create(2)
    settings = {"compression.type": "zstd", "batch.size": 1_000_000, "linger.ms": 500}
    return topic.send(values, producer=topic.producer(settings))


def report_swelling(broker):
    """Records that take far more room in memory than on the wire."""
    compressed = {
        "records of 10 kB": json_values(clusters(80_000, 3), {"text": "x" * 10_000}),
        "Debezium JSON with schemas": debezium_values(clusters(100_000, 3)),
    }
    for name, values in compressed.items():
        report(f"topic, zstd, {name}", partial(run_once, compressed_topic(broker, values)))
    values = list(values_with_own_keys(clusters(6_000, 4)))
    topic = filled_topic(broker, values)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "records.jsonl")
        path.write_bytes(b"\n".join(values))
        for flags in ([], ["--group-by", "device"]):
            name = " ".join(["500 keys of their own", *flags])
            report(f"topic, {name}", partial(run_once, topic, *flags))
            command = [*PROGRAM, "score", path, "--output", Path(folder, "scores.jsonl"), *flags]
            report(f"file, {name}", command.copy)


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
        report_swelling(broker)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_parquet(folder / "plain.parquet", clusters(2_000_000))
        np.savetxt(folder / "plain.csv", plain, "%.3f", ",")
        np.savetxt(folder / "500 features.csv", wide, "%.3f", ",")
        for path in sorted(folder.iterdir()):
            command = [*PROGRAM, "score", path, "--output", folder / "scores.jsonl"]
            report(f"file, {path.name}", command.copy)
