"""Holes in the offsets, lost data, wrong state, and large things."""

import json
import os
import uuid
from collections import Counter

import numpy as np
import pytest

from tests.support.checker import check_exactly_once
from tests.support.commands import sdcor, wait_until
from tests.support.topics import Topic, readings


def transactional(topic, name):
    producer = topic.producer({"transactional.id": f"{topic.name}-{name}"})
    producer.init_transactions(60)
    producer.begin_transaction()
    return producer


def written(topic):
    suffixes = ("scores", "scores.dlq", "scores.state")
    return [
        len(topic.beside(s).read("read_uncommitted"))
        for s in suffixes
        if topic.beside(s).partitions()
    ]


def test_transactions_tombstones_and_empty_partitions(topic):
    producer = transactional(topic, "first")
    topic.send(readings(1000), partition=0, producer=producer)
    producer.commit_transaction()
    producer.begin_transaction()
    topic.send(readings(300), partition=1, producer=producer)
    producer.abort_transaction()
    topic.send([None, *readings(100), None], partition=2)
    producer.begin_transaction()
    topic.send(readings(200), partition=2, producer=producer)
    topic.send(readings(50), partition=2)
    wait_until(lambda: topic.ends()[0] == 1001, "the commit marker")

    assert "2 tombstones" in sdcor("run", *topic.flags, "--once").stderr
    assert len(check_exactly_once(topic)[0]) == 1100
    producer.commit_transaction()
    wait_until(lambda: topic.ends()[2] == 353, "the commit marker")
    sdcor("run", *topic.flags, "--once")
    assert len(check_exactly_once(topic)[0]) == 1350


def paused_before_scoring(services, topic):
    service = services.start_slowly("run", *topic.flags, "--once", env={"PAUSE_SECONDS": "0.3"})
    service.wait_for_step("committing")
    service.kill()


def test_compaction_between_passes_is_counted_and_its_holes_are_passed(topic, services):
    eager = {"cleanup.policy": "compact", "segment.ms": "100", "min.cleanable.dirty.ratio": "0"}
    topic = topic.beside("compacted").create(1, eager).send(readings(2000))
    paused_before_scoring(services, topic)
    topic.send(readings(500, seed=1), keys=[b"%d" % key for key in range(1500, 2000)])

    def is_compacted():
        topic.send(readings(1), keys=[uuid.uuid4().bytes])
        return not any(1500 <= message.offset() < 2000 for message in topic.read())

    wait_until(is_compacted, "compaction", pause=0.5)
    assert "500 records, to compaction" in sdcor("run", *topic.flags, "--once").stderr
    assert Counter(s["epoch"] for s in check_exactly_once(topic)[0])[1] == 1500


def test_offsets_deleted_between_passes_stop_the_service(topic, services):
    topic.send(readings(4000))
    paused_before_scoring(services, topic)
    topic.delete_before(3, 400)
    before = written(topic)
    assert "400 offsets" in sdcor("run", *topic.flags, "--once", code=1).stderr
    assert written(topic) == before
    assert "400 offsets" in sdcor("run", *topic.flags, "--once", "--on-data-loss", "skip").stderr
    assert len(check_exactly_once(topic)[0]) == 3600


def test_offsets_deleted_during_a_pass_stop_the_service(topic, services):
    topic.send(readings(8000))
    service = services.start_slowly("run", *topic.flags, "--once", env={"PAUSE_SECONDS": "0.3"})
    service.wait_for_step("clustering")
    topic.delete_before(3, 400)
    service.wait(code=1)
    assert "400 offsets" in service.log
    assert not topic.scores()


def test_a_recreated_or_other_input_is_refused(topic):
    topic.send(readings(200))
    sdcor("run", *topic.flags, "--once")
    before = written(topic)
    other = topic.beside("other").create(1)
    refused = sdcor("run", *other.flags, "--output-topic", f"{topic.name}.scores", "--once", code=2)
    assert f"holds the scores of '{topic.name}'" in refused.stderr
    used = sdcor("run", *other.flags, "--output-topic", topic.name, "--once", code=2)
    assert "already holds records" in used.stderr
    topic.delete()
    topic.create(4).send(readings(1000))
    assert "recreated" in sdcor("run", *topic.flags, "--once", code=1).stderr
    assert written(topic) == before


@pytest.mark.parametrize(
    ("policy", "entry", "message"),
    [
        ("delete", [], "cleanup.policy=compact"),
        ("compact", [b'{"format": 4}'], "newer format 4"),
        ("compact", [b"hello"], "not written by sdcor-stream"),
    ],
)
def test_an_unfit_state_topic_is_refused(topic, policy, entry, message):
    topic.send(readings(200))
    topic.beside("scores.state").create(1, {"cleanup.policy": policy}).send(entry, keys=[b"input"])
    assert message in sdcor("run", *topic.flags, "--once", code=2).stderr
    assert sum(written(topic)) == len(entry)


def test_a_mostly_unreadable_stretch_is_not_diverted(topic):
    topic.send(readings(1000), partition=0).send([b"\x00\x00\x00\x00\x07avro"] * 200, partition=1)
    assert "--schema-registry" in sdcor("run", *topic.flags, "--once", code=2).stderr
    assert not topic.beside("scores.dlq").read()
    sdcor("run", *topic.flags, "--once", "--max-invalid", 1)
    assert len(check_exactly_once(topic)[1]) == 200


def test_a_model_larger_than_a_message_is_stored_in_parts(topic, tmp_path):
    rows = np.random.default_rng(0).normal(size=(1010, 400)).round(3).tolist()
    values = [json.dumps(row).encode() for row in rows]
    topic.send(values[:1000])
    sdcor("run", *topic.flags, "--once")
    topic.send(values[1000:])
    sdcor("run", *topic.flags, "--once")
    sdcor("export", *topic.flags, "--epoch", 1, "--output", tmp_path / "model.json")
    assert (tmp_path / "model.json").stat().st_size > 2**20
    assert len({score["model"] for score in check_exactly_once(topic)[0]}) == 1


def test_records_past_the_limits_become_dead_letters_cut_to_fit(kafka, topic):
    topic = Topic(kafka, f"{topic.name}-large").create(1, {"max.message.bytes": "10000000"})
    topic.beside("scores.dlq").create(1, {"max.message.bytes": "20000"})
    huge = b'{"a": 30, "text": "%s"}' % (b"x" * 5 * 2**20)
    wide = json.dumps(dict.fromkeys(range(2001), 1)).encode()
    topic.send([*readings(200), huge, wide, b"{small"])
    sdcor("run", *topic.flags, "--once")
    large, many, small = check_exactly_once(topic)[1]
    assert huge.startswith(large.value())
    assert len(large.value()) > 19_000
    assert dict(large.headers())["sdcor-truncated"] == b"%d" % len(huge)
    assert dict(large.headers())["sdcor-error"] == b"larger than 4 MiB"
    assert dict(many.headers())["sdcor-error"] == b"more than 2,000 fields"
    assert (small.value(), "sdcor-truncated" in dict(small.headers())) == (b"{small", False)


def test_a_score_too_large_for_its_topic_is_a_dead_letter_unless_most_are(topic):
    topic.beside("scores").create(4, {"max.message.bytes": "5000"})
    topic.send(readings(200)).send(readings(1), keys=[os.urandom(9000)])
    assert "200 records scored" in sdcor("run", *topic.flags, "--once").stderr
    _, [letter] = check_exactly_once(topic)
    assert b"max.message.bytes" in dict(letter.headers())["sdcor-error"]
    topic.send(readings(400), keys=[os.urandom(9000)] * 400)
    assert "max.message.bytes" in sdcor("run", *topic.flags, "--once", code=2).stderr
    assert len(topic.scores()) == 200
