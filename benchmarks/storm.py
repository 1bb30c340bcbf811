"""A fault in 10,000 groups at once: the time and peak memory of `watch` and `notify`."""

import tempfile
from pathlib import Path

from benchmarks.measuring import cost_of
from tests.service.alerting.scores import FAULT, QUIET, score
from tests.service.alerting.servers import Alertmanager, Hook
from tests.support.commands import PROGRAM, Services
from tests.support.topics import Topic
from tools.local_kafka import local_kafka

GROUPS, PARTITIONS = 10_000, 8
RATIOS = QUIET[:20] + FAULT + QUIET[:60]


def fill(scores):
    for partition in range(PARTITIONS):
        devices = [f"device-{group}" for group in range(partition, GROUPS, PARTITIONS)]
        records = ((ratio, device) for ratio in RATIOS for device in devices)
        values = (score(at, ratio, partition, device) for at, (ratio, device) in enumerate(records))
        scores.send(values, partition=partition)


def main():
    with (
        local_kafka() as [broker],
        tempfile.TemporaryDirectory() as folder,
        Services(Path(folder)) as services,
    ):
        alertmanager = Alertmanager(services, Path(folder))
        for memory in ("512MiB", "192MiB"):
            topic = Topic(broker.address, f"storm-{memory}")
            fill(topic.beside("scores").create(PARTITIONS))
            flags = [*topic.flags, "--once", "--memory", memory]
            print(f"{GROUPS * len(RATIOS):,} scores of {GROUPS:,} groups, --memory {memory}")
            print(f"  watch: {cost_of([*PROGRAM, 'watch', *flags])}", flush=True)
            with Hook() as hook:
                flags += ["--webhook", hook.url, "--alertmanager", alertmanager.url]
                cost = cost_of([*PROGRAM, "notify", *flags])
            state = sum(map(len, topic.beside("scores.notify").read())) / 2**20
            print(
                f"  notify: {cost}; {len(hook.taken):,} POSTs; {state:.0f} MiB of state written; "
                f"{len(alertmanager.firing())} alerts left firing",
                flush=True,
            )
