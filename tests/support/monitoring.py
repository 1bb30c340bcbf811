"""A fleet for `monitor`, and short ways to run it and to read what it wrote."""

import json

from tests.support.commands import sdcor
from tests.support.fleets import fleet

# Past the two days for which a series is cautious.
WARM_STEPS = 700


def readings(steps=WARM_STEPS, first=0, hot=(), devices=4):
    """Five minutes a step. The devices that are `hot` are so throughout."""
    frame = fleet(devices, steps, first=first, step_ms=300_000)
    frame.loc[frame.device.isin(hot), "temp"] *= 1.5
    return frame


def monitor_once(topic, *flags, code=0):
    return sdcor("monitor", *topic.flags, "--once", *flags, code=code).stderr


def start_monitor(services, topic, *flags):
    service = services.start("monitor", *topic.flags, "--listen", "off", *flags)
    service.wait_for_log("Watching")
    return service


def told(incidents):
    """Each message's device and status."""
    return [(each["group"].get("device"), each["status"]) for each in incidents]


def backtested(topic, folder, *flags):
    """The scores and the incidents of `backtest` on the topic."""
    paths = folder / "scores.jsonl", folder / "incidents.jsonl"
    sdcor("backtest", *topic.flags, "--output", paths[0], "--incidents", paths[1], *flags)
    return [list(map(json.loads, path.read_text().splitlines())) for path in paths]


def essence(scores):
    """What `backtest` and `monitor` must agree on, by each record's place."""
    keys = "score", "threshold", "percentile", "outlier", "cluster", "reasons", "baseline", "time"
    return {(s["partition"], s["offset"]): list(map(s.get, keys)) for s in scores}


def latest(incidents):
    """The last that was told of each outlier incident."""
    return {each["id"]: each for each in incidents if each["kind"] == "outlier"}


def written(path, messages):
    path.write_bytes(b"\n".join(messages) + b"\n")
    return path


def lines(text):
    return list(map(json.loads, text.splitlines()))


def by_item(scores):
    found = {(s["partition"], s["offset"], s["item"]): (s["score"], s["group"]) for s in scores}
    assert len(found) == len(scores), "a reading was scored twice"
    return found
