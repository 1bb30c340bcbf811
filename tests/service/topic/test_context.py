"""Groups, history and time on a real broker."""

import json

import pytest

from tests.support.checker import check_exactly_once, wait_for_scores
from tests.support.commands import sdcor
from tests.support.fleets import IN_CONTEXT, by_place, fleet, live_state, send


def run(topic, *flags):
    return sdcor("run", *topic.flags, "--once", *flags).stderr


def test_a_fault_outlasts_epochs_restarts_and_retention_until_the_user_accepts_it(topic):
    def epoch(number, *flags):
        frame = fleet(4, 600 if number == 0 else 150, first=1000 * number)
        frame.loc[frame.device == "d1", "temp"] += 30 * (number > 0)
        send(topic, frame)
        summary = run(topic, "--group-by", ":key", *flags)
        for partition, end in topic.ends().items():
            topic.delete_before(partition, end)
        scores = [score for score in topic.scores() if score["epoch"] == number + 1]
        return summary, [score["group"][":key"] for score in scores if score["outlier"]]

    epoch(0)
    for number in (1, 2, 3):
        summary, flagged = epoch(number)
        assert flagged.count("d1") == 150 >= len(flagged) - 3
    assert ":key=d1 (150 outliers)" in summary
    facts = json.loads(sdcor("status", *topic.flags, "--json").stdout)
    counts = {"own": 4, "shared": 0, "none": 0, "learning": 0}
    assert facts["model"]["groups"] == counts | {"over_limit": False}
    assert facts["epochs"][-1]["worst_outliers"][0]["group"] == {":key": "d1"}
    assert len(epoch(4, "--history", "1ms")[1]) <= 3


@pytest.mark.long
def test_kills_batches_memory_and_workers_change_no_score(topic, services):
    send(topic, fleet(6, 300))
    ways = {"scores": [], "calm": [], "shared": ["--workers", 2, "--memory", "256MiB"]}
    for name in ways:
        run(topic, *IN_CONTEXT, "--output-topic", f"{topic.name}.{name}")
    frame = fleet(6, 1500, first=300)
    frame.loc[(frame.device == "d2") & (frame.index > 7000), "load"] = 51.5
    send(topic, frame)
    for step, times in [("sampling", 1), ("tracking", 2), ("committing", 2), ("committing", 3)]:
        service = services.start_slowly("run", *topic.flags, "--once", *IN_CONTEXT)
        service.wait_for_step(step, times)
        service.kill()
    run(topic, *IN_CONTEXT)
    calm = ["--output-topic", f"{topic.name}.calm"]
    sdcor("run", *topic.flags, "--once", *IN_CONTEXT, *calm, fresh=True)
    shared = ["--output-topic", f"{topic.name}.shared", *ways["shared"]]
    services.start_slowly("run", *topic.flags, "--once", *IN_CONTEXT, *shared).wait()
    scores, _ = check_exactly_once(topic)
    assert by_place(scores) == by_place(topic.scores("calm")) == by_place(topic.scores("shared"))
    assert any(score["reasons"][0]["aspect"] == "stuck" for score in scores if score["outlier"])


def test_live_a_pinned_run_and_a_file_agree_with_run(topic, services, tmp_path):
    frame, model = fleet(5, 400), tmp_path / "model.json"
    frame.loc[1234, "temp"] *= 2
    frame.to_parquet(tmp_path / "in.parquet")
    address = topic.flags[:2]
    sdcor("load", tmp_path / "in.parquet", *address, "--topic", topic.name, "--key", "device")
    assert len({(message.key(), message.partition()) for message in topic.read()}) == 5
    assert "several partitions" not in run(topic, *IN_CONTEXT)
    sdcor("export", *topic.flags, "--output", model)
    live = services.start("live", *topic.flags, "--listen", "off", "--start", "earliest")
    # In epochs of its own, so that each series must be carried from one to the next.
    run(topic, "--model", model, "--output-topic", f"{topic.name}.pinned", "--epoch-records", 700)
    lines = sdcor("score", tmp_path / "in.parquet", "--model", model).stdout.splitlines()
    wait_for_scores(topic, 2000, "scores.live")
    live.stop()

    def essence(scores):
        keys = "score", "threshold", "baseline", "model", "reasons"
        return {(s["group"]["device"], s["time"]): list(map(s.get, keys)) for s in scores}

    expected = essence(topic.scores())
    assert len(expected) == 2000
    for other in (topic.scores("scores.live"), topic.scores("pinned"), map(json.loads, lines)):
        assert essence(other) == expected
    sdcor("report", *topic.flags, "--output", tmp_path / "report.html")
    assert "device=d4" in (tmp_path / "report.html").read_text()


def test_live_keeps_apart_the_parts_of_a_series_in_several_partitions(topic, services):
    topic.send([*map(json.dumps, fleet(3, 300).to_dict("records")), "{broken"])
    assert "several partitions" in run(topic, *IN_CONTEXT)
    live = services.start("live", *topic.flags, "--listen", "off", "--start", "earliest")
    wait_for_scores(topic, 900, "scores.live")
    live.stop()
    assert by_place(topic.scores("scores.live")) == by_place(topic.scores())
    assert "Skipped partition 0, offset 225" in live.log


def test_the_flags_can_be_added_to_a_running_topic_and_taken_off(topic):
    def formats():
        return {json.loads(value)["format"] for value in live_state(topic).values()}

    def entries(prefix):
        return {key: value for key, value in live_state(topic).items() if key.startswith(prefix)}

    send(topic, fleet(4, 100))
    run(topic)
    assert formats() == {1}
    send(topic, fleet(4, 100, first=100))
    run(topic, *IN_CONTEXT)
    assert formats() == {1, 3}
    learned = entries("learned")
    send(topic, fleet(4, 100, first=200))
    assert "The history is kept" in run(topic)
    assert entries("learned") == learned != {}
    # Too few for a baseline, but for the history.
    send(topic, fleet(4, 15, first=300))
    assert "history" not in run(topic, *IN_CONTEXT)
    send(topic, fleet(4, 15, first=315))
    assert "history has another" in run(topic, "--group-by", "device")
    assert not entries("learned")
    scores, _ = check_exactly_once(topic)
    kinds = {(s["epoch"], s.get("baseline")) for s in scores}
    assert kinds == {(1, None), (2, "own"), (3, None), (4, "own"), (5, "none")}


def test_the_parts_of_expired_models_are_deleted(topic):
    send(topic, fleet(1, 60))
    run(topic, *IN_CONTEXT)
    [first] = [key for key in live_state(topic) if key.startswith("baselines/")]
    send(topic, fleet(1, 330, first=60))
    run(topic, *IN_CONTEXT, "--epoch-records", 30)
    state = live_state(topic)
    epochs = [json.loads(value) for key, value in state.items() if key.startswith("epoch/")]
    needed = {f"baselines/{part}" for epoch in epochs for part in epoch["parts"]}
    assert first not in needed == {key for key in state if key.startswith("baselines/")}
