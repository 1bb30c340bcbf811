"""`score`, `evaluate` and `load`, as a user runs them."""

import csv
import gzip
import json
import os
import pty
import subprocess
from contextlib import suppress

import numpy as np
import pyarrow.parquet
import pytest

from sdcor_stream.errors import UsageError
from sdcor_stream.files.output import writer_for
from sdcor_stream.files.whole import whole_file
from tests.files.forms import parquet
from tests.support.clean import MATRIX, NAMES, german
from tests.support.commands import PROGRAM, sdcor
from tests.support.reading import assert_reads_as, read_values

ROWS = np.random.default_rng(0).normal([20, 3_000], [1, 100], (1_500, 2)).round(2).tolist()
ROWS[9] = [60.5, 3_000.5]
NOTES = ["=1+1", " @SUM(A1)", "-2+3", "007", "plain"]


def table(separator=",", cell=str):
    rows = [
        [NOTES[index % 5], cell(temp), cell(load), "true" if index == 9 else "false"]
        for index, (temp, load) in enumerate(ROWS)
    ]
    return "".join(separator.join(row) + "\n" for row in [["note", "temp", "load", "label"], *rows])


def parsed(json_lines):
    return [json.loads(line) for line in json_lines.splitlines()]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    path = tmp_path_factory.mktemp("clean") / "clean.csv"
    path.write_text(table())
    return path


@pytest.fixture(scope="module")
def scores(clean):
    return parsed(sdcor("score", clean).stdout)


def test_each_row_is_scored_and_the_outlier_explained(scores):
    assert [score["row"] for score in scores] == list(range(1, 1_501))
    assert scores[9]["outlier"]
    assert scores[9]["reasons"][0]["feature"] == "temp"


def test_a_spreadsheets_file_scores_as_the_clean_one(tmp_path, scores):
    messy = ("Bericht für März\n\n" + table(";", german)).replace("\n", ";\r\n").rstrip()
    (path := tmp_path / "messy.csv.gz").write_bytes(gzip.compress(messy.encode("utf-16")))
    assert parsed(sdcor("score", path).stdout) == scores


def test_standard_input_scores_as_the_file(scores):
    array = json.dumps([{"load": load, "temp": temp} for temp, load in ROWS])
    assert parsed(sdcor("score", "-", stdin=array).stdout) == scores


def test_a_terminal_shows_progress(clean, tmp_path):
    screen, terminal = pty.openpty()
    command = [*PROGRAM, "score", clean, "--output", tmp_path / "scores.csv"]
    shown = b""
    with subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"}):
        os.close(terminal)
        # Linux ends a closed terminal with an error, not with an empty read.
        with suppress(OSError), os.fdopen(screen, "rb", 0) as stream:
            while piece := stream.read(4096):
                shown += piece
    assert b"Scoring" in shown
    assert b"100%" in shown


def test_bad_rows_are_reported_and_counted():
    done = sdcor("score", "-", stdin=table() + "\nx,hot,1,false\nx,1\n")
    assert "Skipped line 1503: 'temp' is not a number: 'hot'" in done.stderr
    assert "Skipped line 1504: 2 cells where 4 are expected" in done.stderr
    assert "1,500 records scored" in done.stderr
    assert "2 bad rows" in done.stderr


def test_csv_output_holds_no_formula(clean, scores, tmp_path):
    sdcor("score", clean, "--keep", "note,label", "--output", tmp_path / "scores.csv")
    rows = list(csv.DictReader((tmp_path / "scores.csv").read_text().splitlines()))
    assert [float(row["score"]) for row in rows] == [score["score"] for score in scores]
    notes = [row["fields.note"] for row in rows[:5]]
    assert notes == ["'=1+1", "'@SUM(A1)", "'-2+3", "007", "plain"]
    assert (rows[9]["outlier"], rows[9]["fields.label"]) == ("true", "true")
    assert json.loads(rows[9]["reasons"]) == scores[9]["reasons"]


def test_parquet_output(clean, scores, tmp_path):
    sdcor("score", clean, "--keep", "note", "--output", tmp_path / "scores.parquet")
    rows = pyarrow.parquet.read_table(tmp_path / "scores.parquet").to_pylist()
    assert rows[0]["fields.note"] == "=1+1"
    assert [{name: r[name] for name in s} for r, s in zip(rows, scores, strict=True)] == scores


def test_a_failure_halfway_leaves_the_old_output(tmp_path):
    (output := tmp_path / "scores.jsonl").write_text("old")
    good, bad = table() + table().partition("\n")[2] * 30, "x,hot,1,false\n" * 40_000
    done = sdcor("score", "-", "--output", output, stdin=good + bad, code=2)
    assert "--max-invalid" in done.stderr
    assert (list(tmp_path.iterdir()), output.read_text()) == ([output], "old")


def test_a_closed_pipe_ends_quietly_and_keeps_the_model(clean, scores, tmp_path):
    model, output = tmp_path / "model.json", tmp_path / "scores.jsonl"
    command = [*PROGRAM, "score", clean, "--save-model", model]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
    sdcor("score", clean, "--model", model, "--output", output)
    assert parsed(output.read_text()) == scores


def test_an_output_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(UsageError, match=r"cannot end in \.xlsx\. Use \.jsonl"):
        writer_for(tmp_path / "scores.xlsx")
    with pytest.raises(UsageError, match="is a folder"), whole_file(tmp_path):
        pass
    with pytest.raises(UsageError, match="No such file"), whole_file(tmp_path / "no" / "a.csv"):
        pass


def test_the_input_is_never_overwritten(clean):
    assert "would replace a file in use" in sdcor("score", clean, "--output", clean, code=2).stderr


def test_evaluate_hides_the_label_from_the_detector():
    # The labelled row is ordinary, so only a detector that saw the label would rank it first.
    rows = [f"{temp},{load},{int(index == 0)}" for index, (temp, load) in enumerate(ROWS)]
    done = sdcor("evaluate", "-", "--label", "fault", stdin="\n".join(["temp,load,fault", *rows]))
    assert float(measures(done)["AUROC"]) < 0.5


def test_evaluate_finds_the_labelled_outlier(clean):
    assert measures(sdcor("evaluate", clean, "--label", "label"))["AUROC"] == "1.0000"


def measures(done):
    return dict(
        line.rsplit(None, 1) for line in map(str.strip, done.stdout.splitlines()) if " " in line
    )


def test_evaluate_suggests_the_label(clean):
    done = sdcor("evaluate", clean, "--label", "labels", code=2)
    assert (
        "--label names 'labels', which no sampled record has. Did you mean 'label'?" in done.stderr
    )


def load(topic, path, *flags, **how):
    return sdcor(
        "load", path, "--bootstrap-servers", topic.address, "--topic", topic.name, *flags, **how
    )


def test_load_publishes_clean_json_and_a_marker(topic):
    lines = [";".join(NAMES), *(";".join(map(german, row)) for row in MATRIX.tolist()), "1;2"]
    done = load(topic, "-", "--end-epoch", stdin="\n".join(lines))
    assert "Skipped line 62" in done.stderr
    messages = topic.read()
    assert sorted(m.partition() for m in messages if m.headers()) == [0, 1, 2, 3]
    rows = {int(m.key()): m.value() for m in messages if not m.headers()}
    assert_reads_as(read_values([rows[number + 1] for number in range(len(rows))]), NAMES, MATRIX)


def test_load_keeps_infinity_apart_from_missing(topic, tmp_path):
    (path := tmp_path / "input").write_bytes(parquet({"a": [-np.inf], "b": [np.nan]}))
    load(topic, path)
    assert [json.loads(message.value()) for message in topic.read()] == [{"a": "-inf", "b": None}]
