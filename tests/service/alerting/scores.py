"""Made-up score records, and the incidents that the commands find in them."""

import json

from tests.support.commands import sdcor

START_MS = 1_760_000_000_000
QUIET, FAULT = [0.3] * 200, [3.0] * 20
THRESHOLD = 5.0


def score(offset, ratio, partition=0, device=None, **more):
    """With a device it is in context, and otherwise plain. Records are a second apart."""
    record = {"topic": "t", "partition": partition, "offset": offset, "model": "m"}
    record |= {"timestamp": START_MS + 1000 * offset, "score": THRESHOLD * ratio}
    record |= {"outlier": ratio > 1}
    if ratio > 1:
        record["reasons"] = [{"feature": "temp", "value": 96.1, "expected": 61.4, "share": 0.83}]
    if device is not None:
        record |= {"group": {"device": device}, "threshold": THRESHOLD, "baseline": "own"}
    return json.dumps(record | more).encode()


class Scores:
    """A topic of scores. Each `send` goes on from the input offset at which the last ended."""

    def __init__(self, topic, suffix="scores", partitions=2):
        self.topic, self.offsets = topic.beside(suffix).create(partitions), [0] * partitions
        self._producer = self.topic.producer()

    def send(self, ratios, device="a", partition=0, **more):
        first, self.offsets[partition] = (at := self.offsets[partition]), at + len(ratios)
        values = [score(first + i, r, partition, device, **more) for i, r in enumerate(ratios)]
        headers = [("sdcor-threshold", b"%a" % THRESHOLD)] if device is None else None
        return self.send_raw(values, partition, headers)

    def send_raw(self, values, partition=0, headers=None):
        self.topic.send(values, partition=partition, headers=headers, producer=self._producer)
        return self


def watched(topic, *flags):
    lines = sdcor("watch", *topic.flags, "--once", "--json", *flags).stdout.splitlines()
    return list(map(json.loads, lines))


def written(topic):
    return topic.scores("scores.incidents")


def changes(incidents):
    return [(incident["id"], incident["status"]) for incident in incidents]


def statuses(incidents):
    return [incident["status"] for incident in incidents]
