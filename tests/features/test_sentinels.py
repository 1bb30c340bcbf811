"""--missing, the words that mean the same, and features that vanish."""

import json
import logging

import numpy as np
import pytest

from sdcor_stream import score_frame
from sdcor_stream.features.choosing.choice import Features
from sdcor_stream.features.sentinels import suspects
from sdcor_stream.observe.absences import Absences
from sdcor_stream.results.tally import Tally
from tests.support.commands import sdcor
from tests.support.fleets import fleet

CONTEXTS = pytest.mark.parametrize(
    "context", [{}, {"group_by": "device"}, {"group_by": "device", "time": "ts"}], ids=str
)


@CONTEXTS
def test_a_named_value_is_as_good_as_a_gap_and_the_model_remembers_it(context, tmp_path, caplog):
    gappy = fleet(1, 600)
    gappy.loc[::9, "temp"] = gappy.loc[4::9, "load"] = np.nan
    marked = gappy.fillna({"temp": -9999}).astype({"load": object}).fillna({"load": "Err"})
    expected = score_frame(gappy, **context).score.tolist()
    named = score_frame(marked, **context, missing=[-9999, "ERR"], save_model=tmp_path / "m")
    assert named.score.tolist() == expected
    assert score_frame(marked, model=tmp_path / "m").score.tolist() == expected
    with caplog.at_level(logging.INFO):
        score_frame(marked.replace("Err", "unavailable"), **context)
    assert "0 bad rows" in caplog.text
    assert "-9999 in temp. If that means no reading, pass --missing -9999" in caplog.text


def test_the_flag_takes_a_negative_number_first(tmp_path):
    frame = fleet(1, 200)
    frame.loc[7, "temp"], frame.loc[9, "load"] = -9999, 65535
    frame.to_json(tmp_path / "in.jsonl", orient="records", lines=True)
    done = sdcor("score", tmp_path / "in.jsonl", "--missing", "-9999,65535")
    assert max(json.loads(line)["score"] for line in done.stdout.splitlines()) < 6


def test_only_a_repeated_far_value_is_suspect():
    rng = np.random.default_rng(0)
    columns = {name: rng.normal(1000, 30, 1000) for name in ("both", "stopped", "once")}
    columns["both"][:50], columns["both"][50:60] = -200, 65535
    columns["stopped"][:100], columns["once"][0] = 0, 9e9
    columns |= {"flag": rng.random(1000) < 0.1, "counts": rng.poisson(20, 1000)}
    found = suspects(np.column_stack(list(columns.values())), list(columns))
    assert found == {-200: ["both"], 65535: ["both"]}


@CONTEXTS
def test_a_renamed_feature_is_named_with_its_likely_new_name(context, tmp_path, caplog):
    score_frame(fleet(2, 100), **context, save_model=tmp_path / "m")
    assert "lack" not in caplog.text
    score_frame(fleet(2, 10).rename(columns={"temp": "Temp"}), model=tmp_path / "m")
    assert "The records lack temp" in caplog.text
    assert "Was 'temp' renamed to 'Temp'?" in caplog.text


def test_live_tells_a_dead_sensor_from_a_rare_field(caplog):
    absences, features, counts = Absences(), Features(["dead", "rare"]), []
    for batch in range(40):
        presence = {"dead": (10 * (batch < 20), 10), "rare": (batch % 4 == 0, 10)}
        counts.append(absences.add(Tally(presence=presence), features))
    assert counts == [0] * 24 + [1] * 16
    assert caplog.text.count("The records lack dead,") == 1


def test_a_model_of_constants_is_warned_of(caplog):
    score_frame(fleet(1, 100).assign(temp=1.0, load=0.0))
    assert "Every feature (load, temp) is constant" in caplog.text


def test_a_field_of_a_rare_kind_of_record_is_a_feature(tmp_path):
    frame = fleet(1, 3000)
    frame["charge"] = np.where(frame.index % 50 == 0, frame.load, np.nan)
    frame["stray"] = np.where(frame.index < 5, 1.5, np.nan)
    score_frame(frame, save_model=tmp_path / "m")
    assert json.loads((tmp_path / "m").read_text())["features"] == ["charge", "load", "temp"]
