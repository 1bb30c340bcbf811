"""Whatever a release offered is still there. The fixtures are frozen: never edit them."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.released import interface

RELEASES = sorted((Path(__file__).parents[1] / "fixtures").glob("release-*"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def frozen(release, kind):
    facts = json.loads((release / "interface.json").read_text())[kind]
    assert facts
    return facts


@pytest.mark.parametrize(
    ("kind", "collect"),
    [
        ("flags", interface.flags),
        ("metrics", interface.metrics),
        ("python", interface.python_names),
    ],
)
def test_no_name_is_lost(release, kind, collect):
    assert set(frozen(release, kind)) - set(collect()) == set()


def test_a_plain_files_scores_keep_their_keys_and_columns(release, tmp_path):
    for kind, facts in interface.file_outputs(tmp_path).items():
        assert facts == frozen(release, kind)


def test_a_plain_topics_records_and_status_keep_their_keys(release, topic):
    facts = interface.topic_outputs(topic)
    assert facts["scores"] == frozen(release, "scores")
    for kind in ("status", "dead letter"):
        assert set(frozen(release, kind)) - set(facts[kind]) == set()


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
