import time

import numpy as np
import pytest

from sdcor_stream.features.choosing.sample import slim
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.inspection.suggestion import hint
from tests.inspection.made import START, drawn, fleet, lines, named, noise, sample_of


def test_a_fleet():
    assert hint(sample_of(lines(fleet())), DataOptions()) == "--group-by device --time ts"


def test_many_groups_that_the_sample_mostly_sees_once():
    rows = 120_000
    who = drawn(5_000, rows=rows)
    level = 20 * noise(1, 5_000)[who] + noise(0, rows)
    sample = sample_of(lines({"who": named(who), "ts": START + np.arange(rows), "v": level}))
    assert hint(sample, DataOptions()) == "--group-by who --time ts"


def test_a_field_in_features_is_not_suggested():
    assert "ts" not in hint(sample_of(lines(fleet())), DataOptions(features=("ts", "temp")))


@pytest.mark.parametrize(
    "payloads",
    [[], [b"{"], [b"{}"], [b'{"a": 1}'], [b'{"a": null, "b": 1e308}', b'{"b": -1e308}'] * 40],
)
def test_odd_samples_give_nothing(payloads, caplog):
    caplog.set_level("DEBUG", "sdcor_stream")
    assert hint(sample_of(payloads), DataOptions()) == ""
    assert not caplog.records


def test_wide_records_take_little_time():
    columns = fleet(300)
    wide = {f"v{n}": (columns["temp"] + noise(n, 300)).round(2) for n in range(1000)}
    sample, started = sample_of(lines(wide | columns)), time.process_time()
    assert hint(sample, DataOptions()) == "--group-by device --time ts"
    assert time.process_time() - started < 0.5


def test_long_texts_stay_apart_and_short():
    one, other = slim("x" * 9999 + "a"), slim("x" * 9999 + "b")
    assert one != other
    assert len(one) < 100
