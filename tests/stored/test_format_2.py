"""Frozen state and models of format 2, which every later version must open whole. Never edit them.

`records.jsonl` holds three epochs of a topic. `state.jsonl` is the state topic after two of them,
and `scores.jsonl` what the third then scored. `*.scores.jsonl` is what a model gave on all of them.
"""

import json
from pathlib import Path

import pytest

from sdcor_stream.errors import UsageError
from sdcor_stream.files.models import load_model
from sdcor_stream.stored.history_entries import PREFIX, StoredHistory
from sdcor_stream.stored.model_file import encode_model
from tests.support.commands import sdcor
from tests.support.fleets import IN_CONTEXT, by_place
from tests.support.frozen import holds, restore_state

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-2"


def lines(name):
    return list(map(json.loads, (FIXTURES / name).read_text().splitlines()))


def assert_alike(scores, frozen):
    for score, before in zip(scores, frozen, strict=True):
        assert {key: score.get(key) for key in before} == pytest.approx(before)


@pytest.mark.parametrize("name", ["fleet", "plain"])
def test_a_frozen_model_opens_whole_and_scores_as_it_did(name):
    model = FIXTURES / f"{name}.json"
    assert holds(json.loads(encode_model(load_model(model))), json.loads(model.read_text()))
    written = sdcor("score", FIXTURES / "records.jsonl", "--model", model).stdout.splitlines()
    assert_alike(map(json.loads, written), lines(f"{name}.scores.jsonl"))


def test_the_frozen_history_opens_whole():
    entries = [(m["key"], m["value"] and m["value"].encode()) for m in lines("state.jsonl")]
    stored = StoredHistory()
    history = stored.load([entry for entry in entries if entry[0].startswith(PREFIX)], "It")
    assert sorted(map(len, history.groups.values())) == [5, 40, 150, 150]
    assert not stored.changes(history, [])


def test_the_service_goes_on_from_frozen_state(topic):
    records = lines("records.jsonl")
    topic.send(list(map(json.dumps, records)), partition=0)
    restore_state(topic, lines("state.jsonl"))
    sdcor("run", *topic.flags, "--once", *IN_CONTEXT, "--missing", "-1", "--categories", "mode")
    assert_alike(by_place(topic.scores()).values(), lines("scores.jsonl"))


def test_a_pretty_printed_model_opens_and_an_edited_one_does_not(tmp_path):
    model, path = json.loads((FIXTURES / "fleet.json").read_text()), tmp_path / "model.json"
    path.write_text(json.dumps(model, indent=2))
    assert load_model(path).id == model["id"]
    for name, edit in (('"cluster_weight": ', "1"), ('"timezone": "', "Etc/")):
        path.write_text(json.dumps(model).replace(name, name + edit))
        with pytest.raises(UsageError, match="edited"):
            load_model(path)
