"""Trackers that were stored in format 3 go on working. The fixtures are frozen: never edit them."""

import json
from pathlib import Path

import pytest

from tests.released.fixtures import Release, input_topic, send_records
from tests.released.freeze_series import SOURCE, TOPICS, go_on
from tests.released.test_upgrade import assert_holds, json_lines
from tests.support.commands import sdcor
from tests.support.topics import new_name

FROZEN = Release(Path(__file__).parents[1] / "fixtures/format-3")


def test_a_model_scores_as_it_did(tmp_path):
    (model := tmp_path / "model.json").write_text(json.dumps(FROZEN.read("model")))
    scores = json_lines(sdcor("score", SOURCE.records_file(tmp_path), "--model", model).stdout)
    assert_holds([score["score"] for score in scores], FROZEN.read("model-scores"))


@pytest.mark.parametrize("command", TOPICS)
def test_a_service_goes_on_from_its_state(kafka, command):
    send_records(topic := input_topic(kafka, new_name()), SOURCE.records(epochs=2))
    FROZEN.restore_topics(command, topic)
    topic.beside("scores").create(2)
    scores, frozen = go_on(command, topic), FROZEN.read(f"{command}-then")
    assert scores.keys() == frozen.keys()
    assert_holds(scores, frozen)
    if command == "monitor":
        incidents = topic.scores("scores.incidents")
        assert_holds(incidents, FROZEN.read("incidents"))
        assert any(incident["muted"] for incident in incidents)
