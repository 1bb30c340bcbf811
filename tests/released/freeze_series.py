"""Freezes format 3: a model of trackers, and the state of `run` and of `monitor`.

Run `python -m tests.released.freeze_series HOST:PORT FOLDER`, once for each new format.
"""

import json
import sys
import tempfile
from pathlib import Path

from tests.released.fixtures import Release, input_topic, send_records
from tests.support.commands import sdcor
from tests.support.fleets import IN_CONTEXT
from tests.support.topics import new_name

SOURCE = Release(Path(__file__).parents[1] / "fixtures/release-2")
TOPICS = {
    "run": ["scores.state"],
    "monitor": ["scores.state", "scores.incidents", "scores.controls"],
}


def go_on(command, topic):
    """What a command writes for the last two epochs' records."""
    before = {(score["partition"], score["offset"]) for score in topic.scores()}
    send_records(topic, SOURCE.records()[len(SOURCE.records(epochs=2)) :])
    sdcor(command, *topic.flags, "--once", *IN_CONTEXT)
    scores = [s for s in topic.scores() if (s["partition"], s["offset"]) not in before]
    keys = "score", "outlier", "baseline"
    return {f"{s['partition']}/{s['offset']}": [s[key] for key in keys] for s in scores}


def main(address, folder):
    (release := Release(Path(folder))).folder.mkdir()
    with tempfile.TemporaryDirectory() as name:
        model = Path(name, "model.json")
        sdcor("score", SOURCE.records_file(Path(name), 2), *IN_CONTEXT, "--save-model", model)
        release.write("model", json.loads(model.read_text()))
        lines = sdcor("score", SOURCE.records_file(Path(name)), "--model", model).stdout
        release.write("model-scores", [json.loads(line)["score"] for line in lines.splitlines()])
    for command, suffixes in TOPICS.items():
        send_records(topic := input_topic(address, new_name()), SOURCE.records(epochs=2))
        sdcor(command, *topic.flags, "--once", *IN_CONTEXT)
        if command == "monitor":
            sdcor("mute", *topic.flags, "--group", "device=d0")
        release.save_topics(command, topic, suffixes)
        release.write(f"{command}-then", go_on(command, topic))
    release.write("incidents", topic.scores("scores.incidents"))


if __name__ == "__main__":
    main(*sys.argv[1:])
