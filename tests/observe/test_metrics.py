import re

import pytest

from sdcor_stream.formats.unreadable import Fault
from sdcor_stream.observe.metrics import Metrics
from sdcor_stream.results.tally import Tally
from sdcor_stream.stored.entries import Move, ShiftEntry
from tests.deploy.files import ROOT
from tests.observe.scraping import get, labelled, names, page_of, parse
from tests.support.commands import wait_until
from tests.support.topics import readings
from tools.local_kafka import free_port


def test_every_metric_has_a_value_from_the_start():
    metrics = Metrics()
    assert all(family.samples for family in metrics.registry.collect())
    assert labelled(parse(page_of(metrics)), "sdcor_dead_letters_total") == dict.fromkeys(Fault, 0)


def test_the_docs_list_exactly_the_metrics():
    served = set(re.findall(r"# TYPE (sdcor_\w+)", page_of(Metrics())))
    table = (ROOT / "docs/metrics.md").read_text()
    assert set(re.findall(r"^\| `(sdcor_\w+)", table, re.MULTILINE)) == served


def test_labels_stay_bounded_and_lose_no_count():
    metrics = Metrics()
    for number in range(500):
        name = f'a"\\\n{number}'
        metrics.count(Tally(outliers=2, leading_features={name: 2}))
        metrics.show_shift(ShiftEntry(0.5, True, [Move(name, 0, 1, 1)]))
    values = parse(page_of(metrics))
    leading = labelled(values, "sdcor_outlier_features_total")
    assert len(leading) == 51
    assert leading['a"\\\n0'] == 2
    assert sum(leading.values()) == values["sdcor_outliers_total"] == 1000
    assert labelled(values, "sdcor_feature_shift_spreads") == {"(other)": 0, name: 1}


def test_metrics_agree_with_the_topics_after_real_epochs(topic, services):
    topic.send([*readings(2000), b'{"a": 90, "b": 5, "c": -2}', b"{broken", None])
    address = f"127.0.0.1:{free_port()}"
    service = services.start("run", *topic.flags, "--listen", address, "--epoch-idle", "1s")
    service.wait_for_log("Epoch 1:")
    values, scores = parse(get(address, "/metrics")[1]), topic.scores()

    assert get(address, "/healthz")[0] == get(address, "/readyz")[0] == 200
    assert names(values) == names(parse(page_of(Metrics())))
    assert (
        values["sdcor_records_scored_total"] == values["sdcor_score_count"] == len(scores) == 2001
    )
    assert values["sdcor_score_sum"] == pytest.approx(sum(s["score"] for s in scores), rel=1e-3)
    assert values["sdcor_score_bucket", "20.0"] == 2000
    assert values["sdcor_outliers_total"] == sum(score["outlier"] for score in scores)
    leading = labelled(values, "sdcor_outlier_features_total")
    assert sum(leading.values()) == values["sdcor_outliers_total"] >= leading["a"] >= 1
    assert values["sdcor_dead_letters_total", "syntax"] == 1
    assert values["sdcor_records_skipped_total"] == values["sdcor_epochs_total"] == 1
    assert values["sdcor_records_read_total"] >= 2 * 2003
    assert values["sdcor_lag_offsets"] == values["sdcor_shifted"] == 0

    topic.send(readings(500, seed=1, centre=200))
    wait_until(lambda: parse(get(address, "/metrics")[1])["sdcor_epochs_total"] > 1, "epoch 2")
    values = parse(get(address, "/metrics")[1])
    moves = labelled(values, "sdcor_feature_shift_spreads")
    assert values["sdcor_shifted"] == values["sdcor_shift_ratio"] == 1
    assert max(moves, key=moves.get) == "a"
    service.stop()
