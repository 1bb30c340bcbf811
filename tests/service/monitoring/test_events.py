"""--every, through the commands."""

import json

import pytest

from tests.support.commands import sdcor
from tests.support.events import event, payments
from tests.support.metrics import START
from tests.support.monitoring import backtested, by_item, lines, written

BY_MINUTE = "--every", "1m", "--group-by", "country", "--time", "time"


def by_window(scores):
    return {(s["group"].get("country"), s["window"]["start"]): s["score"] for s in scores}


def test_failures_and_a_stop_are_found_and_two_failures_of_three_are_not(tmp_path):
    events = payments(1_500, stop=(1_200, 1_230), failing=(1_400, 1_420))
    for minute in range(1_500):
        statuses = ["failed", "failed", "ok"] if minute == 1_300 else ["ok"] * 3
        events += [event(60 * minute + n, "LU", status) for n, status in enumerate(statuses)]
    path, told = written(tmp_path / "e.jsonl", sorted(events)), tmp_path / "i.jsonl"
    sdcor("backtest", path, *BY_MINUTE, "--incidents", told)
    found = {
        each["group"]["country"]: (each["first"]["time"] / 1000 - START) / 60
        for each in lines(told.read_text())
        if each["group"]
    }
    assert found == pytest.approx({"FR": 1_205, "DE": 1_405}, abs=5)


def test_inspect_suggests_a_window_with_which_events_of_no_number_are_scored(tmp_path):
    path, model = written(tmp_path / "e.jsonl", payments(100)), tmp_path / "model"
    command = json.loads(sdcor("inspect", path, "--json").stdout)["command"]
    assert command.endswith("--time time --every 1m")
    scores = lines(sdcor(*command.split()[1:], "--save-model", model).stdout)
    assert scores[1]["window"] == {"start": 1000 * (START + 60), "end": 1000 * (START + 120)}
    sdcor("score", path, "--model", model, "--output", tmp_path / "s.csv")
    header, *rows = (tmp_path / "s.csv").read_text().splitlines()
    assert (header.endswith("window.start,window.end"), len(rows)) == (True, len(scores))
    assert "--keep" in sdcor("score", path, *BY_MINUTE, "--keep", "status", code=2).stderr
    assert "--time" in sdcor("score", path, "--every", "1m", code=2).stderr


@pytest.mark.long
def test_a_kill_inside_a_window_changes_nothing(topic, services, tmp_path):
    events, command = payments(240), ["monitor", *topic.flags, "--once", *BY_MINUTE]
    topic.send([*events[:1_205], b"{broken"])
    sdcor(*command)
    for number, part in enumerate((events[1_205:2_000], events[2_000:])):
        topic.send(part)
        service = services.start_slowly(*command)
        service.wait_for_step("committing", 1 + number)
        service.kill()
    sdcor(*command)
    scores, (expected, _) = topic.scores(), backtested(topic, tmp_path, *BY_MINUTE)
    assert len(scores) > 3 * 235
    assert len(by_item(scores)) == len(expected)
    assert by_window(scores) == by_window(expected)
    assert len(topic.beside("scores.dlq").read()) == 1
