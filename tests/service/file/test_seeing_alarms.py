"""What `score` and `evaluate` show of a file's alarms."""

import json

import pandas as pd
import pytest

from tests.support.commands import sdcor
from tests.support.fleets import IN_CONTEXT, fleet


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    frame, path = fleet(3, 3000), tmp_path_factory.mktemp("alarms") / "fleet.csv"
    frame["fault"] = (frame.device == "d1") & frame.index.isin(range(3000, 3300))
    frame["fault"] |= (frame.device == "d2") & (frame.index >= 8940)
    frame.loc[frame.fault, "load"] += 80
    frame.astype({"fault": int}).rename(columns={"fault": "label"}).to_csv(path, index=False)
    return path


def test_a_lasting_fault_is_one_incident_and_the_top_ones_are_shown(file, tmp_path):
    done = sdcor("score", file, *IN_CONTEXT, "--incidents", tmp_path / "i.jsonl", "--only-outliers")
    scores = list(map(json.loads, done.stdout.splitlines()))
    assert all(score["outlier"] for score in scores)
    closed, still_open = map(json.loads, (tmp_path / "i.jsonl").read_text().splitlines())
    assert (closed["status"], closed["group"]) == ("closed", {"device": "d1"})
    assert closed["first"] == {"row": 3002, "time": int(pd.read_csv(file).ts[3001])}
    rows = range(closed["first"]["row"], closed["last"]["row"] + 1)
    inside = [s for s in scores if s["group"] == closed["group"] and s["row"] in rows]
    assert closed["records"] == len(inside) >= 100
    peak = max(inside, key=lambda score: score["score"])
    assert closed["peak"] == pytest.approx(peak["score"] / peak["threshold"], rel=1e-3)
    assert closed["reasons"] == peak["reasons"]
    assert (still_open["status"], still_open["group"]) == ("open", {"device": "d2"})
    assert "device=d1" in done.stderr.partition("The top incidents")[2]


def test_a_plain_run_lists_its_outliers_hints_at_context_and_keeps_whole_records(file, tmp_path):
    done = sdcor("score", file, "--keep", "*", "--only-outliers", "--output", tmp_path / "o.csv")
    assert "expected" in done.stderr.partition("The top outliers")[2]
    assert "--group-by device --time ts" in done.stderr
    written, read = pd.read_csv(tmp_path / "o.csv"), pd.read_csv(file)
    assert list(written)[-5:] == [f"fields.{name}" for name in read]
    assert 100 <= len(written) < 200
    assert written["fields.load"].tolist() == read.load[written.row - 1].tolist()


def test_time_alone_hints_at_groups_only_where_there_are_some(file, tmp_path):
    pd.read_csv(file).query("device == 'd0'").to_csv(alone := tmp_path / "one.csv", index=False)
    flags = "--time", "ts", "--only-outliers"
    assert "try --group-by device --time ts" in sdcor("score", file, *flags).stderr
    assert "hint" not in sdcor("score", alone, *flags).stderr


def test_evaluate_measures_events_under_time(file):
    lines = sdcor("evaluate", file, *IN_CONTEXT, "--label", "label").stdout.splitlines()
    measures = {name.strip(): value for name, value in (line.rsplit(" ", 1) for line in lines)}
    assert float(measures["event F1"]) > 0.99
    assert float(measures["AUPRC within a series"]) > 0.9
