"""The main job, as a user runs it."""

import json

import numpy as np
import pytest
from confluent_kafka import Consumer, TopicPartition

from tests.support.checker import check_exactly_once
from tests.support.commands import sdcor
from tests.support.topics import Topic, readings
from tools.local_kafka import free_port


def test_scores_dead_letters_summary_and_group_offsets(topic):
    odd = b'{"a": 30, "b": 50, "c": -2, "site": "A"}'
    bad = [b"{broken", b"", b'{"a": "warm"}', b'{"site": "A"}', b"[" * 100 + b"]" * 100]
    topic.send([*readings(2000), odd, *bad, None])
    summary = sdcor("run", *topic.flags, "--once", "--keep", "site").stderr

    scores, letters = check_exactly_once(topic)
    top = max(scores, key=lambda score: score["score"])
    [source] = [message for message in topic.read() if message.value() == odd]
    assert list(top) == [
        *("topic", "partition", "offset", "timestamp", "epoch", "model", "score", "percentile"),
        *("outlier", "cluster", "reasons", "fields"),
    ]
    assert (top["offset"], top["timestamp"]) == (source.offset(), source.timestamp()[1])
    assert (top["topic"], top["epoch"], top["outlier"]) == (topic.name, 1, True)
    assert top["fields"] == {"site": "A"}
    assert top["reasons"][0]["feature"] == "b"
    assert top["reasons"][0]["expected"] == pytest.approx(5, abs=0.5)
    assert all(("reasons" in score) == score["outlier"] for score in scores)
    reasons = {letter.value(): dict(letter.headers())["sdcor-error"].decode() for letter in letters}
    causes = ["not valid JSON", "empty", "not a number", "none of the features", "nested more"]
    assert all(cause in reasons[value] for value, cause in zip(bad, causes, strict=True))
    for fact in ("2,001 records scored", "5 dead letters", "a, b, c", "site (text)", "1 cluster"):
        assert fact in summary

    group = Consumer(topic.config | {"group.id": f"sdcor.{topic.name}.scores"})
    committed = group.committed([TopicPartition(topic.name, p) for p in range(4)], timeout=30)
    group.close()
    assert {place.partition: place.offset for place in committed} == topic.ends()
    assert "Nothing new" in sdcor("run", *topic.flags, "--once").stderr
    assert len(topic.scores()) == 2001


def test_the_same_range_gives_the_same_scores_at_any_memory(topic):
    rows = np.random.default_rng(0).lognormal(size=(40_000, 3)).round(3).tolist()
    topic.send([json.dumps(row).encode() for row in rows])
    topic.beside("narrow").create(3)
    sdcor("run", *topic.flags, "--once")
    variables = {
        "SDCOR_OUTPUT_TOPIC": f"{topic.name}.narrow",
        "SDCOR_MEMORY": "256MiB",
        "SDCOR_EPS": "",
    }
    sdcor("run", *topic.flags, "--once", env=variables, fresh=True)

    def in_order(suffix):
        return sorted(topic.scores(suffix), key=lambda score: (score["partition"], score["offset"]))

    assert len(in_order("scores")) == 40_000
    assert in_order("scores") == in_order("narrow")


def test_alarms_led_by_one_rare_state_get_a_hint():
    rows = [
        json.loads(value) | {"rpm": (1480 if index % 40 else 600) + index % 37}
        for index, value in enumerate(readings(2000))
    ]
    done = sdcor("score", "-", stdin="\n".join(map(json.dumps, rows)))
    assert "are led by rpm" in done.stderr


def test_a_rarely_false_flag_raises_no_alarm_and_is_not_said_to():
    rows = [
        json.loads(value) | {"on": index % 40 > 0} for index, value in enumerate(readings(2000))
    ]
    summary = sdcor("score", "-", stdin="\n".join(map(json.dumps, rows))).stderr
    assert " 0 outliers" in summary
    assert "for outliers" not in summary


def test_an_unreachable_broker_gives_one_message():
    address = f"127.0.0.1:{free_port()}"
    done = sdcor("run", "--bootstrap-servers", address, "--input-topic", "t", "--once", code=1)
    assert done.stderr.count("error") == 1
    assert f"Cannot reach Kafka at {address}" in done.stderr


def test_a_missing_topic_gives_one_message_and_is_not_created(kafka):
    missing = Topic(kafka, "no-such-topic")
    [line] = sdcor("run", *missing.flags, "--once", code=2).stderr.splitlines()
    assert "'no-such-topic' does not exist" in line
    assert not missing.partitions()


def test_topics_are_not_created_when_the_user_forbids_it(topic):
    done = sdcor("run", *topic.flags, "--once", "--no-create-topics", code=2)
    assert "cleanup.policy=compact" in done.stderr
    assert not topic.beside("scores.state").partitions()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--memory", "64MiB"], "at least --memory"),
        (["--epoch-idle", "soon"], "such as 30s"),
        (["--output-topic", "t"], "cannot be read and written"),
        (["-X", "acks=1"], "would break a guarantee"),
        (["-X", "no.such.key=1"], "no.such.key"),
        (["--ouput-topic", "x"], "Did you mean --output-topic? See"),
        (["--listen", "9464"], "HOST:PORT"),
    ],
)
def test_a_wrong_setting_is_named(flags, message):
    topic = ["--bootstrap-servers", f"127.0.0.1:{free_port()}", "--input-topic", "t"]
    assert message in sdcor("run", *topic, "--once", *flags, code=2).stderr
