"""Freezes a release: its interface, and what it stores and then makes of that.

At the released commit, run `python -m tests.released.freeze HOST:PORT tests/fixtures/release-N`.
"""

import json
import pickle
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import sdcor_stream
from tests.released import interface
from tests.released.fixtures import Release, input_topic, send_records
from tests.service.alerting.servers import Hook
from tests.support.commands import Services, sdcor
from tests.support.fleets import IN_CONTEXT, START_MS
from tests.support.topics import Topic, new_name

DAY, STEP_MS = 96, 900_000
# The step at which each epoch ends. The third is too short to have any baseline fitted again.
EPOCH_ENDS = [5 * DAY, 11 * DAY, 11 * DAY + 8, 15 * DAY]


def _series(device, steps, level, rng):
    """A temperature with a daily season, a load with none, and a counter."""
    season = 1 + 0.2 * np.sin(2 * np.pi * steps / DAY)
    return pd.DataFrame(
        {
            "device": device,
            "ts": START_MS + steps * STEP_MS,
            "temp": (level * season * rng.normal(1, 0.01, len(steps))).round(3),
            "load": rng.normal(50, 5, len(steps)).round(2),
            "total": rng.normal(900, 30, len(steps)).cumsum().round(),
        },
        index=steps,
    )


def _records():
    """Three busy devices, two that came late and share a model, and one too new to judge."""
    rng, (_, second, third, last) = np.random.default_rng(0), EPOCH_ENDS
    firsts = [0, 0, 0, second - 40, second - 40, second - 5]
    devices = [
        _series(f"d{number}", np.arange(first, last), 10.0 * 3**number, rng)
        for number, first in enumerate(firsts)
    ]
    devices[0].loc[700:730, "load"] = 51.5
    devices[0].loc[1030, "temp"] *= 1.5
    devices[1].loc[800:, "total"] += 5000
    devices[2].loc[900:925, "temp"] += 3
    # These two are open incidents when the second epoch ends.
    devices[1].loc[second - 12 : third + 10, "temp"] *= 2
    devices[2].loc[second - 20 : third + 10, "load"] = 48.0
    devices[3].loc[second + 3, "load"] = 150.0
    devices[0].loc[last - 100 : last - 81, "temp"] *= 3
    frame = pd.concat(devices).sort_index(kind="stable")
    epochs = np.searchsorted(EPOCH_ENDS, frame.index, "right")
    return [frame[epochs == epoch].to_dict("records") for epoch in range(len(EPOCH_ENDS))]


def _freeze_interface(release, address, scratch):
    facts = {
        "flags": interface.flags(),
        "metrics": interface.metrics(),
        "python": interface.python_names(),
        **interface.frame_columns(),
        **interface.file_outputs(scratch),
        **interface.context_file_outputs(scratch),
        **interface.topic_outputs(Topic(address, new_name()).create(4)),
        **interface.context_topic_outputs(Topic(address, new_name()).create(4)),
    }
    (release.folder / "interface.json").write_text(json.dumps(facts, indent=1) + "\n")


def _freeze_estimators(folder):
    rng = np.random.default_rng(0)
    rows = rng.normal(rng.choice([0, 20], (400, 1)), 1, (400, 3))
    probes = rng.normal(10, 10, (12, 3))
    probes[0, 1] = np.nan
    names = ["load", "power", "hum"]
    fitted = {
        "array": sdcor_stream.SDCOR().fit(rows),
        "frame": sdcor_stream.SDCOR(threshold=6.0).fit(pd.DataFrame(rows, columns=names)),
    }
    expected = {"probes": probes.tolist()}
    for kind, estimator in fitted.items():
        table = pd.DataFrame(probes, columns=names) if kind == "frame" else probes
        # Used before it is pickled, so that whatever scoring caches is in the pickle too.
        expected[kind] = {
            "id": estimator.model_.id,
            "decisions": estimator.decision_function(table).tolist(),
            "reasons": estimator.explain(table),
        }
        (folder / f"{kind}.pickle").write_bytes(pickle.dumps(estimator))
    (folder / "estimators.json").write_text(json.dumps(expected))


def _freeze_models(release, scratch):
    """Each model is learned from two epochs' records, and then scores all four."""
    model, incidents = scratch / "model.json", scratch / "incidents.jsonl"
    for kind, flags in {"timed": IN_CONTEXT, "grouped": ["--group-by", "device"]}.items():
        sdcor("score", release.records_file(scratch, epochs=2), *flags, "--save-model", model)
        done = sdcor(
            "score", release.records_file(scratch), "--model", model, "--incidents", incidents
        )
        release.write(f"{kind}-model", json.loads(model.read_text()))
        release.write(f"{kind}-scores", list(map(json.loads, done.stdout.splitlines())))
        told = incidents.read_text().splitlines()
        release.write(f"{kind}-incidents", list(map(json.loads, told)))


def _run(topic, records):
    send_records(topic, records)
    sdcor("run", *topic.flags, "--once", *IN_CONTEXT)


def _freeze_services(release, topic):
    """`run` and `notify` are stopped after two epochs, and then go on."""
    first, second, *later = release.read("records")
    with Hook() as webhook:
        notify = ["notify", *topic.flags, "--once", "--webhook", webhook.url]
        _run(topic, first)
        _run(topic, second)
        sdcor(*notify)
        release.save_topics("two-epochs", topic, ["scores.state"])
        release.save_topics("notify", topic, ["scores", "scores.incidents", "scores.notify"])
        webhook.taken.clear()
        for records in later:
            _run(topic, records)
        sdcor(*notify)
    release.write("two-epochs-then", [score for score in topic.scores() if score["epoch"] > 2])
    release.write("notify-then", webhook.taken)


def _freeze_half_scored_epoch(release, topic, scratch):
    first, second, *_ = release.read("records")
    _run(topic, first)
    send_records(topic, second)
    with Services(scratch) as services:
        command = ["run", *topic.flags, "--once", *IN_CONTEXT]
        service = services.start_slowly(*command, env={"PAUSE_SECONDS": "1"})
        service.wait_for_step("committing")
        service.stop()
    release.save_topics("half-scored", topic, ["scores.state"])
    before = topic.scores()
    sdcor(*command)
    release.write("half-scored-then", [score for score in topic.scores() if score not in before])


def freeze(address, folder):
    folder.mkdir()
    release = Release(folder)
    release.write("records", _records())
    _freeze_estimators(folder)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        _freeze_models(release, scratch)
        _freeze_services(release, input_topic(address, new_name()))
        _freeze_half_scored_epoch(release, input_topic(address, new_name()), scratch)
        _freeze_interface(release, address, scratch)


if __name__ == "__main__":
    freeze(sys.argv[1], Path(sys.argv[2]))
