"""Made-up fleets: devices whose levels differ a thousandfold, each a series in time."""

import json
import zlib

import numpy as np
import pandas as pd

START_MS, STEP_MS = 1_760_000_000_000, 60_000
IN_CONTEXT = ["--group-by", "device", "--time", "ts"]


def level_of(device):
    return 10.0 ** (1 + device % 4)


def fleet(devices, steps, first=0, step_ms=STEP_MS, seed=0):
    """Each device's two measures at so many steps, from the step `first` on, in time order."""
    rng = np.random.default_rng([seed, first])
    numbers = np.tile(list(range(devices) if isinstance(devices, int) else devices), steps)
    step = first + np.arange(len(numbers)) * steps // len(numbers)
    return pd.DataFrame(
        {
            "device": [f"d{number}" for number in numbers],
            "ts": START_MS + step * step_ms,
            "temp": (level_of(numbers) * rng.normal(1, 0.02, len(numbers))).round(4),
            "load": rng.normal(50, 5, len(numbers)).round(4),
        }
    )


def send(topic, frame):
    """Keyed by device, and so with each series in one partition."""
    producer, count = topic.producer(), len(topic.partitions())
    for record in frame.to_dict("records"):
        key = record["device"].encode()
        producer.produce(topic.name, json.dumps(record), key, zlib.crc32(key) % count)
    assert not producer.flush(60)
    return topic


def by_place(scores):
    return {(score["partition"], score["offset"]): score for score in scores}


def live_state(topic):
    """What compaction would leave of the state topic."""
    latest = {m.key().decode(): m.value() for m in topic.beside("scores.state").read()}
    return {key: value for key, value in latest.items() if value is not None}
