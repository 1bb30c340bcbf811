"""What a release stored in context goes on working. The fixtures are frozen: never edit them.

`freeze.py` shows how each was made. Only the command line and the public API are used here.
"""

import json
from pathlib import Path

import pandas as pd
import pytest

from sdcor_stream import score_frame
from tests.released.fixtures import Release, input_topic, send_records
from tests.service.alerting.servers import Hook
from tests.support.commands import sdcor
from tests.support.fleets import IN_CONTEXT, by_place
from tests.support.topics import new_name

FOLDERS = sorted((Path(__file__).parents[1] / "fixtures").glob("release-*/records.json.xz"))
KINDS = ["timed", "grouped"]


@pytest.fixture(params=[path.parent for path in FOLDERS], ids=lambda folder: folder.name)
def release(request):
    return Release(request.param)


@pytest.fixture
def topic(kafka):
    return input_topic(kafka, new_name())


def assert_holds(now, frozen, path=""):
    """Every frozen value is still there, give or take rounding. Objects may have gained keys."""
    if isinstance(frozen, dict):
        assert frozen.keys() <= now.keys(), path
        for key, value in frozen.items():
            assert_holds(now[key], value, f"{path}/{key}")
    elif isinstance(frozen, list):
        assert len(now) == len(frozen), path
        for index, value in enumerate(frozen):
            assert_holds(now[index], value, f"{path}/{index}")
    elif isinstance(frozen, float):
        assert now == frozen or now == pytest.approx(frozen), path
    else:
        assert now == frozen, path


def without(keys, records):
    return [{key: value for key, value in r.items() if key not in keys} for r in records]


def json_lines(text):
    return list(map(json.loads, text.splitlines()))


def model_file(release, kind, folder):
    path = folder / "model.json"
    path.write_text(json.dumps(release.read(f"{kind}-model")))
    return path


def run(topic):
    return sdcor("run", *topic.flags, "--once", *IN_CONTEXT).stderr


@pytest.mark.parametrize("kind", KINDS)
def test_an_old_model_gives_the_same_scores_and_incidents(release, kind, tmp_path):
    model, incidents = model_file(release, kind, tmp_path), tmp_path / "incidents.jsonl"
    done = sdcor(
        "score", release.records_file(tmp_path), "--model", model, "--incidents", incidents
    )
    assert_holds(json_lines(done.stdout), release.read(f"{kind}-scores"))
    assert_holds(json_lines(incidents.read_text()), release.read(f"{kind}-incidents"))


@pytest.mark.parametrize("kind", KINDS)
def test_an_old_model_scores_a_frame_the_same(release, kind, tmp_path):
    scored = score_frame(pd.DataFrame(release.records()), model=model_file(release, kind, tmp_path))
    frozen = pd.DataFrame(release.read(f"{kind}-scores"))
    columns = ["score", "threshold", "outlier", "cluster", "baseline"]
    pd.testing.assert_frame_equal(scored[columns], frozen[columns], check_dtype=False)


def test_an_old_timed_model_scores_a_topic_the_same_across_epochs(release, topic, tmp_path):
    send_records(topic, release.records())
    model = model_file(release, "timed", tmp_path)
    sdcor("run", *topic.flags, "--once", "--model", model, "--epoch-records", 2000)

    def by_reading(scores):
        return {(score["group"]["device"], score["time"]): score for score in scores}

    frozen = without({"row"}, release.read("timed-scores"))
    assert_holds(by_reading(topic.scores()), by_reading(frozen))


def test_a_half_scored_epoch_is_finished_with_the_same_scores(release, topic):
    send_records(topic, release.records(epochs=2))
    release.restore_topics("half-scored", topic)
    assert "Going on with the scores of epoch 2" in run(topic)
    scores, frozen = topic.scores(), without({"topic"}, release.read("half-scored-then"))
    assert len(scores) == len(frozen)
    assert_holds(by_place(scores), by_place(frozen))


def test_the_old_model_judges_each_series_until_what_replaces_it_is_ready(release, topic):
    """The third epoch has eight records of each series. The fourth has four days of them."""
    *_, third, fourth = release.read("records")
    send_records(topic, release.records(epochs=2))
    release.restore_topics("two-epochs", topic)
    for records in (third, fourth):
        send_records(topic, records)
        run(topic)
    scores = by_place(topic.scores())
    frozen = by_place(without({"topic", "model"}, release.read("two-epochs-then")))
    assert scores.keys() == frozen.keys()

    # At first the scores are exactly those of the release.
    assert_holds(scores, {place: old for place, old in frozen.items() if old["epoch"] == 3})

    # Later they may differ, but no series that had a baseline goes unjudged, or misses a big fault.
    judged = {old["group"]["device"] for old in frozen.values() if old["epoch"] == 3}
    judged -= {old["group"]["device"] for old in frozen.values() if old["baseline"] == "none"}
    assert len(judged) == 5
    assert not judged & {s["group"]["device"] for s in scores.values() if s["baseline"] == "none"}
    usual = max(record["temp"] for record in release.records(epochs=1) if record["device"] == "d0")
    tripled = {r["ts"] for r in fourth if r["device"] == "d0" and r["temp"] > 2 * usual}
    flagged = {s["time"] for s in scores.values() if s["outlier"] and s["group"]["device"] == "d0"}
    assert len(tripled) >= 10
    assert tripled <= flagged


def test_notify_closes_the_incidents_that_were_open_and_repeats_none(release, topic):
    release.restore_topics("notify", topic)
    output, before = topic.beside("scores"), topic.scores("scores.incidents")
    for partition in output.partitions():
        scores = [s for s in release.read("two-epochs-then") if s["partition"] == partition]
        output.send(list(map(json.dumps, scores)), partition=partition)
    with Hook() as webhook:
        sdcor("notify", *topic.flags, "--once", "--webhook", webhook.url)
    assert topic.scores("scores.incidents") == before + webhook.taken

    def told(incidents):
        """An opening's totals depend on how far the scores had been read."""
        totals = {"records", "peak", "last", "reasons"}
        return {
            (i["id"], i["status"]): i if i["status"] == "closed" else without(totals, [i])[0]
            for i in incidents
        }

    frozen = release.read("notify-then")
    assert len(webhook.taken) == len(frozen)
    assert_holds(told(webhook.taken), told(frozen))
    still_open = {i["id"] for i in before} - {i["id"] for i in before if i["status"] == "closed"}
    assert len(still_open) >= 2
    assert still_open <= {i["id"] for i in webhook.taken if i["status"] == "closed"}
