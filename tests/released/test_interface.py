"""Whatever a release offered is still there. The fixtures are frozen: never edit them."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.released import interface

RELEASES = sorted((Path(__file__).parents[1] / "fixtures").glob("release-*"))
INTERFACES = {r.name: json.loads((r / "interface.json").read_text()) for r in RELEASES}
# Programs read columns by position too, so new ones go last.
COLUMNS = {"frame", "context frame", "context csv", "context parquet"}


def frozen(kind):
    """The facts of each release that had this kind."""
    found = [facts[kind] for facts in INTERFACES.values() if kind in facts]
    assert found, kind
    assert all(found), kind
    return found


def assert_nothing_is_lost(present):
    for kind, facts in present.items():
        for before in frozen(kind):
            if kind in COLUMNS:
                assert facts[: len(before)] == before, kind
            else:
                assert set(before) - set(facts) == set(), kind


def assert_unchanged(present):
    for kind, facts in present.items():
        for before in frozen(kind):
            assert facts == before, kind


@pytest.mark.parametrize(
    ("kind", "collect"),
    [
        ("flags", interface.flags),
        ("metrics", interface.metrics),
        ("python", interface.python_names),
    ],
)
def test_no_name_is_lost(kind, collect):
    assert_nothing_is_lost({kind: collect()})


def test_a_plain_files_scores_keep_their_keys_and_columns(tmp_path):
    assert_unchanged(interface.file_outputs(tmp_path))


def test_a_plain_topics_records_and_status_keep_their_keys(topic):
    facts = interface.topic_outputs(topic)
    assert_unchanged({"scores": facts["scores"]})
    assert_nothing_is_lost(facts)


def test_a_scored_frame_keeps_its_columns():
    assert_nothing_is_lost(interface.frame_columns())


def test_a_file_in_context_keeps_its_scores_incidents_and_inspection(tmp_path):
    assert_nothing_is_lost(interface.context_file_outputs(tmp_path))


def test_a_topic_in_context_keeps_its_scores_status_incidents_and_alerts(topic):
    assert_nothing_is_lost(interface.context_topic_outputs(topic))


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
@pytest.mark.parametrize("kind", ["array", "frame"])
def test_a_pickled_estimator_scores_as_it_did(release, kind):
    stored = json.loads((release / "estimators.json").read_text())
    table, expected = np.array(stored["probes"]), stored[kind]
    if kind == "frame":
        table = pd.DataFrame(table, columns=["load", "power", "hum"]).iloc[:, ::-1]
    loaded = pickle.loads((release / f"{kind}.pickle").read_bytes())
    for estimator in (loaded, pickle.loads(pickle.dumps(loaded))):
        assert estimator.model_.id == expected["id"]
        assert estimator.decision_function(table) == pytest.approx(expected["decisions"], rel=1e-9)
        for reasons, before in zip(estimator.explain(table), expected["reasons"], strict=True):
            assert reasons == [pytest.approx(reason, nan_ok=True) for reason in before]
