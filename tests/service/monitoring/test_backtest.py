"""`backtest`, as a user runs it."""

import json

import pandas as pd
import pytest

from tests.support.commands import sdcor
from tests.support.fleets import IN_CONTEXT, fleet, send


@pytest.fixture(scope="module")
def frame():
    """Four days of four devices, one of which is hot for two hours of 12 October 2025."""
    frame = fleet(4, 4 * 288, step_ms=300_000)
    frame["fault"] = (frame.device == "d2") & (frame.index // 4).isin(range(900, 924))
    frame.loc[frame.fault, "temp"] *= 1.5
    return frame


def lines(path):
    return list(map(json.loads, path.read_text().splitlines()))


def by_reading(scores):
    keys = "score", "percentile", "threshold", "reasons"
    return {(s["group"]["device"], s["time"]): list(map(s.get, keys)) for s in scores}


def backtest(folder, *arguments):
    scores, incidents = folder / "scores.jsonl", folder / "incidents.jsonl"
    done = sdcor("backtest", *arguments, "--output", scores, "--incidents", incidents)
    return done, lines(scores), lines(incidents)


def test_it_tells_the_pages_of_each_day_and_measures_them(frame, tmp_path):
    frame.to_csv(tmp_path / "in.csv", index=False)
    flags = "--label", "fault", "--report", tmp_path / "report.html"
    done, scores, [incident] = backtest(tmp_path, tmp_path / "in.csv", *IN_CONTEXT, *flags)
    printed = [line.split() for line in done.stdout.splitlines()]
    assert ["2025-10-11", "0"] in printed
    assert ["2025-10-12", "1", "#"] in printed
    assert ["device=d2", "1"] in printed
    assert ["temp", "1"] in printed
    assert ["page", "F1", "1.0000"] in printed
    assert [score["row"] for score in scores] == list(range(1, len(frame) + 1))
    assert (scores[0]["baseline"], scores[400]["learning"]) == ("none", True)
    assert "learning" not in scores[-1]
    assert incident["first"]["row"] == frame.fault.argmax() + 1
    assert incident["reasons"][0]["expected"] == pytest.approx(1_000, rel=0.03)
    page = (tmp_path / "report.html").read_text()
    assert "Pages on each day" in page
    assert "The series around the incident" in page


def test_the_label_changes_no_score(frame, tmp_path):
    frame.assign(fault=frame.index % 2).to_csv(tmp_path / "a.csv", index=False)
    frame.drop(columns="fault").to_csv(tmp_path / "b.csv", index=False)
    _, labelled, _ = backtest(tmp_path, tmp_path / "a.csv", *IN_CONTEXT, "--label", "fault")
    assert labelled == backtest(tmp_path, tmp_path / "b.csv", *IN_CONTEXT)[1]


def test_with_no_flags_it_takes_what_inspect_suggests(frame, tmp_path):
    frame.drop(columns="fault").to_parquet(tmp_path / "in.parquet")
    done, _, [incident] = backtest(tmp_path, tmp_path / "in.parquet")
    assert "Taking --group-by device --time ts" in done.stderr
    assert incident["group"] == {"device": "d2"}


@pytest.mark.parametrize("is_keyed", [True, False])
def test_a_topic_scores_as_its_file_does_and_is_only_read(frame, topic, tmp_path, is_keyed):
    frame = frame.drop(columns="fault")
    records = [json.dumps(record) for record in frame.to_dict("records")]
    (tmp_path / "in.jsonl").write_text("\n".join(records))
    _, expected, [planted] = backtest(tmp_path, tmp_path / "in.jsonl", *IN_CONTEXT)
    if is_keyed:
        send(topic, frame)
    else:
        # A tombstone after each step shifts the devices on, so that each lies in all partitions.
        topic.send(
            [each for at in range(0, len(frame), 4) for each in (*records[at : at + 4], None)]
        )
    _, scores, [incident] = backtest(tmp_path, *topic.flags, *IN_CONTEXT)
    assert by_reading(scores) == by_reading(expected)
    assert incident["first"]["time"] == planted["first"]["time"]
    assert len({(score["partition"], score["offset"]) for score in scores}) == len(frame)
    assert not topic.beside("scores").partitions()
    sdcor("backtest", *topic.flags, *IN_CONTEXT, "--output", tmp_path / "scores.csv")
    assert list(pd.read_csv(tmp_path / "scores.csv"))[:3] == ["partition", "offset", "model"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--label", "truth"], "--label 'truth' has no values"),
        (["--group-by", ":key"], "Only a topic"),
        (["--holidays", "US"], "Add --time"),
        ([*IN_CONTEXT, "--output=-"], "Standard output has the summary"),
    ],
)
def test_a_mistake_is_named(frame, tmp_path, arguments, words):
    frame[:200].to_csv(tmp_path / "in.csv", index=False)
    assert words in sdcor("backtest", tmp_path / "in.csv", *arguments, code=2).stderr


def test_it_tells_what_each_severity_would_have_sent_of_a_site_that_falls_silent(tmp_path):
    frame = fleet(9, 3 * 288, step_ms=300_000)
    frame["site"] = (frame.device < "d6").map({True: "north", False: "south"})
    frame[(frame.site == "south") | (frame.index < 9 * 800)].to_csv(
        tmp_path / "in.csv", index=False
    )
    flags = tmp_path / "in.csv", *IN_CONTEXT, "--keep", "site"
    done, _, incidents = backtest(tmp_path, *flags, "--report", tmp_path / "report.html")
    printed = [line.split() for line in done.stdout.splitlines()]
    assert ["warning", "3", "0", "2", "1"] in printed
    assert ["critical", "1", "0", "0", "1"] in printed
    assert "6 groups with site=north" in (tmp_path / "report.html").read_text()
    assert [each["kind"] for each in incidents].count("silence") == 6

    def scored(*more):
        sdcor("score", *flags, "--incidents", tmp_path / "whole.jsonl", *more)
        return [each for each in lines(tmp_path / "whole.jsonl") if each["kind"] != "outlier"]

    assert scored() == []
    assert scored("--pages", "--silence", "auto") == incidents


@pytest.mark.parametrize("command", ["backtest", "evaluate"])
def test_the_label_is_named_by_its_own_flag(frame, tmp_path, command):
    frame[3_500:3_800].to_csv(tmp_path / "in.csv", index=False)
    run = command, tmp_path / "in.csv", *IN_CONTEXT, "--label"
    log = sdcor(*run, "fault").stderr
    assert "fault (named in --label)" in log
    log += sdcor(*run, "faults", code=2).stderr + sdcor(*run, "truth", code=2).stderr
    assert "--label names 'faults', which no sampled record has. Did you mean 'fault'?" in log
    assert "--ignore" not in log
    assert "--keep" not in log


def test_records_whose_clock_is_lost_for_a_while_are_no_silence(tmp_path):
    frame = fleet(1, 1_500)
    frame.loc[1_000:1_060, "ts"] -= frame.ts[1_000]
    frame.to_csv(tmp_path / "in.csv", index=False)
    sdcor("backtest", tmp_path / "in.csv", *IN_CONTEXT, "--incidents", tmp_path / "out.jsonl")
    assert (tmp_path / "out.jsonl").read_text() == ""
