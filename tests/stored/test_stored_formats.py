"""Frozen state and a frozen model, which every later version must open whole. Never edit them."""

import json
from pathlib import Path

import msgspec
import numpy as np
import pytest

from sdcor_stream.errors import UsageError
from sdcor_stream.files.models import load_model
from sdcor_stream.stored.entries import Activity, Binding, Epoch, Picture, Progress
from sdcor_stream.stored.model_file import decode_model, encode_model
from sdcor_stream.stored.versioned import decode_versioned
from tests.support.commands import sdcor
from tests.support.frozen import holds, restore_state
from tests.support.topics import readings

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"
MODEL = FIXTURES / "model.json"
# The messages of a state topic whose third epoch is half scored. Large values are in parts.
MESSAGES = list(map(json.loads, (FIXTURES / "state.jsonl").read_text().splitlines()))
KINDS = {
    "input": Binding,
    "activity": Activity,
    "epoch": Epoch,
    "progress": Progress,
    "picture": Picture,
}


@pytest.mark.parametrize("kind", [*KINDS, "model"])
def test_each_kind_of_entry_opens_whole(kind):
    entries, parts = [], ""
    for message in MESSAGES:
        if message["key"].startswith(kind) and message["value"]:
            parts += message["value"]
            if "#" not in message["key"]:
                entries, parts = [*entries, parts.encode()], ""
    assert entries
    for entry in entries:
        if kind == "model":
            again = encode_model(decode_model(entry, kind))
        else:
            again = msgspec.json.encode(decode_versioned(entry, KINDS[kind], kind))
        assert holds(json.loads(again), json.loads(entry))


def test_the_service_goes_on_from_frozen_state(topic):
    topic.send(readings(300))
    restore_state(topic, MESSAGES)
    assert "Epoch 3: 100 records scored" in sdcor("run", *topic.flags, "--once").stderr
    scores = topic.scores()
    assert {(s["partition"], s["offset"]) for s in scores} == {
        (p, o) for p in (2, 3) for o in range(50, 75)
    }
    assert {score["model"] for score in scores} == {load_model(MODEL).id}


def test_the_frozen_model_scores_by_its_own_numbers():
    stored = json.loads(MODEL.read_text())
    [cluster] = stored["clusters"]
    covariance = np.zeros((3, 3))
    covariance[np.tril_indices(3)] = covariance.T[np.tril_indices(3)] = cluster["covariance"]
    row = np.array([33.0, 4.0, 1.0])
    offset = (row - stored["centre"]) / stored["spread"] - cluster["mean"]
    _, [score] = load_model(MODEL).model.score(row[None])
    assert score == pytest.approx(np.sqrt(offset @ np.linalg.solve(covariance, offset)))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-40], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: text.replace('"threshold":', '"threshold":1'), "edited"),
        (lambda text: text.replace('"covariance":[', '"covariance":[1,'), "edited"),
        (lambda text: text.replace('"format":1', '"format":4'), "newer format 4"),
        (lambda text: '{"a": 1}', "not written by sdcor-stream"),
    ],
)
def test_a_damaged_or_newer_model_is_named(tmp_path, damage, message):
    (tmp_path / "model.json").write_text(damage(MODEL.read_text()))
    with pytest.raises(UsageError, match=message):
        load_model(tmp_path / "model.json")
