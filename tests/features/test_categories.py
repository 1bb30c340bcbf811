import json

import numpy as np
import pandas as pd
import pytest

from sdcor_stream import score_frame
from sdcor_stream.features import categories
from sdcor_stream.features.categories import CategoryCounter
from tests.support.commands import sdcor
from tests.support.fleets import fleet


def traffic(steps=3000):
    frame = fleet([0, 4], steps)
    frame["protocol"] = np.random.default_rng(0).choice(["tcp", "udp"], len(frame), p=[0.9, 0.1])
    return frame.assign(status=200)


def test_a_value_adds_twice_the_logarithm_of_its_rarity():
    frame = traffic()
    frame.loc[5, "protocol"] = "gre"
    counts = frame.protocol.value_counts()
    added = score_frame(frame, categories="protocol").score ** 2 - score_frame(frame).score ** 2
    assert np.allclose(added, 2 * np.log(counts.tcp / frame.protocol.map(counts)), atol=1e-6)


@pytest.mark.parametrize(
    "context", [{}, {"group_by": "device"}, {"group_by": "device", "time": "ts"}], ids=str
)
def test_a_new_value_is_an_alarm_with_its_own_reason_and_usual_ones_are_none(context, tmp_path):
    frame = traffic()
    fitted = score_frame(
        frame, **context, categories=["protocol", "status"], save_model=tmp_path / "m"
    )
    assert fitted.outlier.mean() < 0.002
    assert np.mean(fitted.percentile > 90) == pytest.approx(0.1, abs=0.1 if context else 0.02)
    frame.loc[77, "status"] = 503
    reason = score_frame(frame, model=tmp_path / "m").reasons[77][0]
    assert reason.pop("share") > 0.5
    assert reason == {"feature": "status", "value": "503", "expected": "200", "aspect": "category"}


def test_each_group_has_its_own_usual_values(tmp_path):
    frame = traffic().assign(protocol=lambda f: np.where(f.device == "d0", "tcp", "udp"))
    score_frame(frame, group_by="device", categories="protocol", save_model=tmp_path / "m")
    scores = score_frame(frame.head(20).assign(protocol="tcp"), model=tmp_path / "m")
    assert scores.outlier.tolist() == [False, True] * 10


def test_the_counts_are_bounded_and_keep_the_common_values(monkeypatch):
    monkeypatch.setattr(categories, "MOST_VALUES", 100)
    counter = CategoryCounter(["id"])
    for batch in range(50):
        counter.add([[("{}", "common")] * 5 + [("{}", f"{batch}.{n}") for n in range(90)]])
        assert len(counter.counts[0]) <= 200
    assert counter.categories().counts["id"]["{}", "common"] == 250


def test_on_a_topic_and_in_parquet_and_the_report(topic, tmp_path):
    frame, flags = traffic(300), ["--categories", "protocol"]
    topic.send([json.dumps(record) for record in frame.to_dict("records")])
    sdcor("run", *topic.flags, "--once", "--history", "1d", *flags)
    frame.assign(protocol="<gre>").head(1).to_csv(tmp_path / "new.csv", index=False)
    sdcor("export", *topic.flags, "--output", tmp_path / "m")
    pinned = [tmp_path / "new.csv", "--model", tmp_path / "m", "--output"]
    assert "'<gre>', usually 'tcp'" in sdcor("score", *pinned, tmp_path / "o.parquet").stderr
    reason = pd.read_parquet(tmp_path / "o.parquet").reasons[0][0]
    assert (reason["category"], reason["usual_category"]) == ("<gre>", "tcp")
    sdcor("report", *pinned, tmp_path / "r.html")
    assert "&lt;gre&gt;" in (tmp_path / "r.html").read_text()
