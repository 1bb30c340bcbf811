"""Live scoring, and one score by every route."""

import json
import signal

import pandas as pd
import pytest

from sdcor_stream import SDCOR
from tests.support.checker import wait_for_scores
from tests.support.commands import sdcor, wait_until
from tests.support.topics import readings

QUICK = ["-X", "session.timeout.ms=6000", "-X", "max.poll.interval.ms=6000"]


def start_live(services, topic, *flags):
    return services.start("live", *topic.flags, "--listen", "off", *flags)


def places(scores):
    return {(score["partition"], score["offset"]) for score in scores}


def test_it_waits_for_a_model_and_takes_up_the_next(topic, services):
    topic.send(readings(400))
    live = start_live(services, topic)
    live.wait_for_log("Waiting for a model")
    topic.send([*readings(100, seed=1), b"{broken"])
    sdcor("run", *topic.flags, "--once")
    wait_for_scores(topic, 100, "scores.live")
    replayed = {(s["partition"], s["offset"]): s for s in topic.scores()}
    first = topic.scores("scores.live")
    assert {score["offset"] for score in first} == set(range(100, 125))
    assert all(score == replayed[score["partition"], score["offset"]] for score in first)

    topic.send(readings(200, centre=200))
    wait_for_scores(topic, 300, "scores.live")
    sdcor("run", *topic.flags, "--once")
    live.wait_for_log("of epoch 2")
    topic.send(readings(40, seed=2, centre=200))
    wait_for_scores(topic, 340, "scores.live")
    live.stop()
    scores = topic.scores("scores.live")
    assert sum(score["outlier"] for score in scores if score["epoch"] == 1) >= 200
    assert [score["outlier"] for score in scores if score["epoch"] == 2] == [False] * 40
    assert "not valid JSON" in live.log


@pytest.mark.long
def test_nothing_is_missing_after_a_rebalance_a_stall_and_a_kill(topic, services):
    topic.send(readings(200))
    sdcor("run", *topic.flags, "--once")
    producer = topic.producer()

    def keep_sending_until(service, text):
        service.forget_log()
        wait_until(
            lambda: topic.send(readings(20), producer=producer) and text in service.log, text
        )

    first = start_live(services, topic, *QUICK)
    first.wait_for_log("Scoring partitions 0, 1, 2, 3")
    second = start_live(services, topic, *QUICK)
    keep_sending_until(second, "Scoring partitions")
    first.process.send_signal(signal.SIGSTOP)
    keep_sending_until(second, "Scoring partitions 0, 1, 2, 3")
    first.process.send_signal(signal.SIGCONT)
    keep_sending_until(first, "Scoring partitions")
    second.kill()
    keep_sending_until(first, "Scoring partitions 0, 1, 2, 3")

    expected = {(m.partition(), m.offset()) for m in topic.read() if m.offset() >= 50}
    wait_until(lambda: places(topic.scores("scores.live")) == expected, "every score", pause=0.5)
    first.stop()


def test_a_pinned_model_gives_the_same_score_by_every_route(topic, services, tmp_path):
    model, rows = tmp_path / "model.json", tmp_path / "rows.jsonl"
    values = readings(300) + readings(5, centre=45)
    rows.write_bytes(b"\n".join(values))
    topic.send(values, partition=0)
    sdcor("run", *topic.flags, "--once")
    sdcor("export", *topic.flags, "--output", model)

    pinned = ["--model", model, "--output-topic", f"{topic.name}.pinned"]
    live = start_live(services, topic, *pinned, "--start", "earliest")
    assert "shift " in sdcor("run", *topic.flags, *pinned, "--once").stderr
    from_file = map(json.loads, sdcor("score", rows, "--model", model).stdout.splitlines())
    wait_for_scores(topic, 305, "pinned.live")
    live.stop()

    def essence(scores):
        return [[s.get(key) for key in ("model", "score", "percentile", "outlier")] for s in scores]

    expected = essence(topic.scores())
    assert essence(topic.scores("pinned")) == expected
    assert essence(topic.scores("pinned.live")) == expected
    assert essence(from_file) == expected
    frame = pd.DataFrame(map(json.loads, values))
    assert (-SDCOR.load(model).score_samples(frame)).tolist() == [row[1] for row in expected]

    other = topic.beside("other").create(1).send([b'{"x": 1}'] * 10)
    refused = sdcor("run", *other.flags, "--model", model, "--once", code=2)
    assert "none of the features" in refused.stderr


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        (["--once"], "use 'sdcor-stream run --once'"),
        (["--group-by", "device"], "Give --group-by to the 'sdcor-stream run'"),
        (["--time=ts"], "Give --time to the 'sdcor-stream run'"),
    ],
)
def test_a_flag_of_run_says_what_to_do_instead(flags, remedy):
    assert remedy in sdcor("live", "--input-topic", "sensors", *flags, code=2).stderr
