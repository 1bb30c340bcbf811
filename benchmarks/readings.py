"""`monitor --once` on OTLP metrics, and on events beside as many plain records.

Each is timed from its first start, which reads the topic once more to choose the features.
"""

import uuid

import msgspec
import numpy as np

from benchmarks.measuring import filled_topic, race
from tests.support.commands import PROGRAM
from tests.support.metrics import START, counter, gauge, number, otlp
from tools.local_kafka import local_kafka

HOSTS, METRICS, POINTS, STEPS = 10, 10, 10, 1_000
EVENTS, EVENTS_A_SECOND, COUNTRIES = 1_000_000, 100, 20


def exports(steps):
    """Each minute, a message from each host: half its metrics are gauges, and half counters."""
    rng, totals = np.random.default_rng(0), np.zeros((HOSTS, METRICS, POINTS))
    for step in range(1, steps + 1):
        levels = rng.normal(100, 5, totals.shape)
        totals += levels
        for host in range(HOSTS):
            metrics = []
            for n in range(METRICS):
                kind, values = (counter, totals) if n % 2 else (gauge, levels)
                own = enumerate(values[host, n].tolist())
                metrics.append(kind(f"m{n}", *(number(v, 60 * step, cpu=i) for i, v in own)))
            yield otlp(*metrics, resource={"host.name": f"host-{host}"})


def payments(count):
    rng = np.random.default_rng(0)
    times = (1000 * (START + np.arange(count) / EVENTS_A_SECOND)).astype(int).tolist()
    countries, amounts = rng.integers(COUNTRIES, size=count), rng.lognormal(3, 1, count).round(2)
    statuses = np.where(rng.random(count) < 0.1, "declined", "approved").tolist()
    for time, country, status, amount in zip(
        times, countries.tolist(), statuses, amounts.tolist(), strict=True
    ):
        event = {"time": time, "country": f"c{country}", "status": status, "amount": amount}
        yield msgspec.json.encode(event)


def monitor(topic, *flags):
    output = uuid.uuid4().hex[:8]
    return [*PROGRAM, "monitor", *topic.flags, "--once", "--output-topic", output, *flags]


def main():
    with local_kafka() as [broker]:
        metrics = filled_topic(broker, exports(STEPS))
        events = filled_topic(broker, payments(EVENTS))
        context = "--group-by", "country", "--time", "time"
        points, windows, plain = race(
            {
                "OTLP": lambda: monitor(metrics, "--group-by", ":series"),
                "events": lambda: monitor(events, *context, "--every", "1m"),
                "plain records": lambda: monitor(events, *context),
            }
        )
    print(f"{HOSTS * METRICS * POINTS * STEPS / points.seconds:,.0f} OTLP points a second")
    print(f"Events: {plain.seconds / windows.seconds:.2f} times the speed of plain records")
