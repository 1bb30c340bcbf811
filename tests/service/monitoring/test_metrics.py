"""Messages of many readings, through the commands."""

import json

import numpy as np
import pytest

from tests.support.commands import sdcor
from tests.support.metrics import START, as_json, host_exports, telegraf
from tests.support.monitoring import backtested, by_item, lines, written

FAULT_AT = 300


@pytest.mark.long
def test_unkeyed_otlp_is_scored_once_through_kills_and_a_host_is_one_page(
    topic, services, hook, tmp_path
):
    messages = host_exports(FAULT_AT + 15, FAULT_AT)
    command = ["monitor", *topic.flags, "--once", "--webhook", hook.url]
    topic.send(messages[:300])
    sdcor(*command)
    for part in (messages[300:450], messages[450:]):
        topic.send(part)
        service = services.start_slowly(*command)
        service.wait_for_step("committing", 2)
        service.kill()
    sdcor(*command)
    scores, (expected, _) = topic.scores(), backtested(topic, tmp_path)
    assert len(scores) == 3 * len(messages)
    assert by_item(scores) == by_item(expected)
    pages = {(page["id"], page["group"]["host.name"]) for page in hook.taken}
    assert [host for _, host in pages] == ["web-1"]
    told = {each["id"]: each for each in topic.scores("scores.incidents")}
    [fleet] = [each for each in told.values() if each["kind"] == "fleet"]
    assert fleet["group"] == {"host.name": "web-1"}
    assert sum(each["part_of"] == fleet["id"] for each in told.values()) == 2
    sdcor("mute", *topic.flags, "--group", "host.name=web-2")


def test_score_splits_only_when_asked_and_its_model_remembers(tmp_path):
    path, model = written(tmp_path / "m.jsonl", host_exports(60, as_json=True)), tmp_path / "model"
    plain = sdcor("score", path)
    assert len(lines(plain.stdout)) == 120
    assert "--group-by :series" in plain.stderr
    split = lines(sdcor("score", path, "--group-by", ":series", "--save-model", model).stdout)
    assert [(s["row"], s["item"]) for s in split] == [(1 + n // 3, n % 3) for n in range(360)]
    sdcor("score", path, "--model", model, "--output", tmp_path / "s.csv")
    header, *rows = (tmp_path / "s.csv").read_text().splitlines()
    assert (header.split(",")[7:], len(rows)) == (
        ["group", "time", "threshold", "baseline", "item"],
        360,
    )


def test_an_array_is_split_with_no_flag_at_the_top_and_by_name_further_in(tmp_path):
    levels = np.random.default_rng(0).normal([10, 50], 1, (100, 2)).tolist()
    arrays = [
        [{"id": name, "ts": START + 60 * step, "x": x} for name, x in zip("ab", row, strict=True)]
        for step, row in enumerate(levels)
    ]
    top = written(tmp_path / "top.jsonl", map(as_json, arrays))
    inner = written(tmp_path / "inner.jsonl", (as_json({"records": each}) for each in arrays))
    named, found = ["--group-by", "id", "--time", "ts"], []
    for arguments in ([top], [top, *named], [inner, "--split", "records"]):
        sdcor("backtest", *arguments, "--output", tmp_path / "s.jsonl")
        scores = lines((tmp_path / "s.jsonl").read_text())
        found.append([(s["row"], s["item"], s["group"]["id"], s["score"]) for s in scores])
    assert len(found[0]) == 200
    assert found[0] == found[1] == found[2]
    sdcor("score", inner, "--split", "records", "--save-model", tmp_path / "model")
    assert json.loads((tmp_path / "model").read_text())["format"] == 3
    assert len(lines(sdcor("score", inner, "--model", tmp_path / "model").stdout)) == 200


def test_inspect_keeps_telegrafs_disks_apart(tmp_path):
    metrics = (
        telegraf("disk", {"host": "a", "path": path}, 10 * step, used=step % 7 + 0.5)
        for step in range(50)
        for path in ("/", "/var")
    )
    found = json.loads(
        sdcor("inspect", written(tmp_path / "t", map(as_json, metrics)), "--json").stdout
    )
    assert found["command"].endswith("--group-by :series --time :series")
    roles = {field["name"]: field["role"] for field in found["fields"]}
    assert roles == dict.fromkeys(("measurement", "host", "path"), "group") | {
        "used": "measure",
        "time": "time",
    }
