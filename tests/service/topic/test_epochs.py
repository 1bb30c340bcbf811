"""Epochs on a real broker."""

import json
from collections import Counter

import pytest

from tests.support.checker import check_exactly_once, wait_for_scores
from tests.support.commands import sdcor, wait_until
from tests.support.fleets import IN_CONTEXT, fleet, send
from tests.support.topics import readings


def sizes(scores):
    return dict(Counter(score["epoch"] for score in scores))


def status(topic):
    return json.loads(sdcor("status", *topic.flags, "--json").stdout)


def follow(services, topic, *flags):
    return services.start("run", *topic.flags, "--listen", "off", *flags)


def test_it_waits_on_an_empty_topic_and_closes_when_idle(topic, services):
    service = follow(services, topic, "--epoch-idle", "2s")
    service.wait_for_log("Waiting for records")
    assert status(topic)["phase"] == "waiting"
    for epoch in (1, 2):
        topic.send(readings(300, seed=epoch))
        service.wait_for_log(f"Epoch {epoch}:")
    service.stop()
    assert sizes(check_exactly_once(topic)[0]) == {1: 300, 2: 300}


def test_latest_skips_the_backlog_for_good_and_a_duration_closes(topic, services):
    topic.send(readings(400))
    assert "Nothing new" in sdcor("run", *topic.flags, "--once", "--start", "latest").stderr
    topic.send(readings(200))
    service = follow(services, topic, "--start", "latest", "--epoch-duration", "1s")
    wait_for_scores(topic, 200)
    service.stop()
    assert {score["offset"] for score in topic.scores()} == set(range(100, 150))


def test_markers_end_epochs_and_are_not_scored(topic, tmp_path):
    for count in (200, 300):
        (tmp_path / "rows.jsonl").write_bytes(b"\n".join(readings(count)))
        target = ["--bootstrap-servers", topic.address, "--topic", topic.name]
        sdcor("load", tmp_path / "rows.jsonl", *target, "--end-epoch")
    topic.send(readings(100))
    sdcor("run", *topic.flags, "--once", "--epoch-marker")
    scores, letters = check_exactly_once(topic)
    assert (sizes(scores), letters) == ({1: 200, 2: 300, 3: 100}, [])


def test_a_small_epoch_waits_or_borrows_the_previous_model(topic):
    topic.send(readings(20))
    assert "at least 50" in sdcor("run", *topic.flags, "--once", code=2).stderr
    assert not topic.scores()
    topic.send(readings(190))
    sdcor("run", *topic.flags, "--once", "--epoch-records", "200")
    scores, _ = check_exactly_once(topic)
    assert sizes(scores) == {1: 200, 2: 10}
    assert len({score["model"] for score in scores}) == 1


def test_a_misleading_head_is_clustered_again(topic, services):
    service = services.start_slowly(
        "run", *topic.flags, "--listen", "off", "--epoch-records", 12_000
    )
    topic.send(readings(4000))
    service.wait_for_step("clustering")
    assert not topic.scores()
    topic.send(readings(8000, seed=1, centre=200))
    service.wait_for_log("Epoch 1:")
    service.stop()
    scores, _ = check_exactly_once(topic)
    assert "Clustering the epoch again" in service.log
    assert len({score["cluster"] for score in scores}) == 2
    assert sum(score["outlier"] for score in scores) < 12


def test_a_partition_added_mid_epoch_joins_the_next(topic, services):
    service = services.start_slowly("run", *topic.flags, "--listen", "off", "--epoch-records", 4000)
    topic.send(readings(3600))
    service.wait_for_step("clustering")
    topic.grow(6).send(readings(4000), partition=5)
    topic.send(readings(400), partition=0)
    service.wait_for_log("Epoch 2:")
    service.stop()
    scores, _ = check_exactly_once(topic)
    assert {score["epoch"] for score in scores if score["partition"] == 5} == {2}


def test_twenty_steady_epochs_do_not_shift_and_a_jump_does(topic):
    topic.send(readings(20 * 200))
    steady = sdcor("run", *topic.flags, "--once", "--epoch-records", 200).stderr
    assert steady.count("none: the previous model flags") == 19
    topic.send(readings(200, seed=1, centre=200))
    assert "SHIFTED" in sdcor("run", *topic.flags, "--once").stderr

    facts = status(topic)
    assert [epoch["epoch"] for epoch in facts["epochs"]] == list(range(12, 22))
    shift = facts["epochs"][-1]["shift"]
    assert (shift["shifted"], shift["outlier_share"]) == (True, 1)
    move = shift["moves"][0]
    assert (move["feature"], round(move["before"]), round(move["after"])) == ("a", 30, 200)
    assert "SHIFTED" in sdcor("status", *topic.flags).stdout
    state = {m.key().decode(): m.value() for m in topic.beside("scores.state").read()}
    assert sum(key.startswith("model/") and bool(value) for key, value in state.items()) == 10


def test_status_does_not_disturb_a_running_service(topic, services):
    topic.send(readings(500))
    service = follow(services, topic)
    service.wait_for_log("Epoch 1:")
    topic.send(readings(70))
    facts = wait_until(lambda: (found := status(topic))["lag"] == 70 and found, "the lag")
    assert (facts["epoch"], facts["epochs"][0]["scored"]) == (2, 500)
    assert facts["model"]["features"] == ["a", "b", "c"]
    assert service.process.poll() is None
    service.stop()


@pytest.mark.parametrize("flags", [IN_CONTEXT, ["--group-by", "device"]], ids=["timed", "untimed"])
@pytest.mark.parametrize("is_pinned", [False, True])
def test_a_shift_in_context(topic, tmp_path, flags, is_pinned):
    def epoch(first, steps=100, factor=1, devices=(0, 4, 8)):
        frame = fleet(devices, steps, first=first, step_ms=300_000)
        send(topic, frame.assign(temp=frame.temp * factor))
        return sdcor("run", *topic.flags, "--once", *flags).stderr

    assert "shift " not in epoch(0, 700)
    if is_pinned:
        sdcor("export", *topic.flags, "--output", tmp_path / "model.json")
        flags = ["--model", tmp_path / "model.json"]
    assert "none: the previous model flags 0." in epoch(700, devices=(0, 1, 4, 8))
    assert "SHIFTED" in epoch(800, factor=2)
    shift = status(topic)["epochs"][-1]["shift"]
    move = shift["moves"][0]
    assert (shift["outlier_share"], move["feature"]) == (pytest.approx(1, abs=0.05), "temp")
    assert (move["before"], move["after"]) == pytest.approx((10, 20), rel=0.1)
