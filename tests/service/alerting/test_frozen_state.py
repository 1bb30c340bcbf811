"""Frozen state of `notify`, which every later version must go on from. Never edit it."""

import json
from pathlib import Path

from confluent_kafka import TopicCollection

from tests.service.alerting.scores import FAULT, QUIET, written
from tests.support.commands import sdcor

FIXTURES = Path(__file__).parents[2] / "fixtures" / "format-2-notify"


def lines(name):
    return list(map(json.loads, (FIXTURES / name).read_text().splitlines()))


def test_incidents_keep_their_ids_and_a_silent_group_is_forgotten(topic, scores, hook):
    """Two incidents are open, and the state was stored over seven days ago."""
    entries = {line["key"]: json.loads(line["value"]) for line in lines("state.jsonl")}
    [described] = topic.admin.describe_topics(TopicCollection([scores.topic.name])).values()
    entries["position"]["identity"] = str(described.result().topic_id)
    for partition, offset in entries["position"]["offsets"].items():
        scores.send([9.0] * offset, "read before", int(partition))
    state = topic.beside("scores.notify").create(1, {"cleanup.policy": "compact"})
    state.send(list(map(json.dumps, entries.values())), keys=list(entries))
    scores.send(FAULT + QUIET, "a")

    sdcor("notify", *topic.flags, "--once", "--webhook", hook.url)

    ids = {incident["group"]["device"]: incident["id"] for incident in lines("incidents.jsonl")}
    assert [(i["id"], i["status"], i["records"]) for i in written(topic)] == [
        (ids["a"], "closed", 40),
        (ids["silent"], "closed", 20),
    ]
    assert hook.taken == written(topic)
