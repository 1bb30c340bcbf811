import json

import numpy as np
import pytest

from sdcor_stream.errors import UsageError
from sdcor_stream.features.choosing.choice import MOST_FEATURES, Features
from sdcor_stream.features.decoder import Decoder
from sdcor_stream.formats.json.format import JsonFormat
from tests.support.clean import MATRIX, NAMES, RECORDS, with_gap
from tests.support.reading import assert_reads_as, read_values

STEP = np.arange(len(RECORDS))
NOISE = np.random.default_rng(1).random(len(RECORDS))
WHOLE = (NOISE * 40).astype(int)
MOTORS = [
    {
        "id": 90211 + index,
        "ts": 1797831000123 + 250 * index,
        "site": "A",
        "label": int(index == 7),
        "motor": {"temp": str(row["temp"]), "rpm": row["rpm"], "on": index % 3 > 0},
        "vib": [row["load"], index % 7 / 10],
    }
    for index, row in enumerate(RECORDS)
]


def beside(name, values):
    return [record | {name: value} for record, value in zip(RECORDS, values.tolist(), strict=True)]


def test_a_nested_record_needs_no_flag():
    reading = read_values(MOTORS)
    expected = np.c_[STEP % 3 > 0, MATRIX[:, 1], MATRIX[:, 2], MATRIX[:, 0], STEP % 7 / 10]
    assert_reads_as(reading, ["motor.on", "motor.rpm", "motor.temp", "vib.0", "vib.1"], expected)
    assert reading.left_out == {
        "id": "an id",
        "label": "a label",
        "site": "text",
        "ts": "a timestamp",
    }


def test_key_order_does_not_matter():
    mixed = [dict(reversed(r.items())) if i % 2 else r for i, r in enumerate(RECORDS)]
    assert_reads_as(read_values(mixed), NAMES, MATRIX)


@pytest.mark.parametrize("row", [0, 30])
@pytest.mark.parametrize("gap", [None, "", " ", "NA", float("nan"), "NaN", [], {}, "absent"])
def test_the_ways_to_be_missing(gap, row):
    records = [dict(record) for record in RECORDS]
    records[row]["rpm"] = gap
    if gap == "absent":
        del records[row]["rpm"]
    assert_reads_as(read_values(records), NAMES, with_gap(row, 1))


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("deviceId", WHOLE, "an id"),
        ("ID_CLIENT", WHOLE, "an id"),
        ("n", STEP * 3, "a counter"),
        ("order_no", (NOISE * 1e9).astype(int), "a counter"),
        ("is_anomaly", NOISE > 0.9, "a label"),
        ("y", WHOLE % 2, "a label"),
        ("created_at", 1.7e9 + NOISE * 1e6, "a timestamp"),
        ("stamp", 1.7e12 + STEP * 0.5, "a timestamp"),
        ("time", STEP * 0.1, "a timestamp"),
        ("t", STEP * 0.1, "a timestamp"),
        ("order date", 45_000 + WHOLE, "a timestamp"),
    ],
)
def test_what_is_no_measure_is_left_out(name, values, reason):
    reading = read_values(beside(name, values))
    assert (reading.names, reading.left_out) == (NAMES, {name: reason})


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("humid", WHOLE),
        ("time_ms", WHOLE),
        ("time_ms", NOISE),
        ("wear", STEP * 0.37),
        ("wear", STEP // 3),
        ("temp_at_inlet", STEP * 0.37),
        ("t_out", STEP * 0.37),
        ("target", NOISE),
        ("y", NOISE),
        ("id_current", NOISE),
        ("uv_index", WHOLE),
        ("sales_to_date", WHOLE),
        ("bytes_free", 1.7e9 + WHOLE * 1e6),
    ],
)
def test_a_near_miss_is_kept(name, values):
    assert name in read_values(beside(name, values)).names


def test_a_stray_records_field_is_left_out():
    reading = read_values([*RECORDS, RECORDS[0] | {"debug": 1.5}])
    assert reading.left_out == {"debug": "nearly always missing"}


def test_features_overrules_the_rules_and_takes_whole_objects():
    assert read_values(MOTORS, features=("vib", "id")).names == ["id", "vib.0", "vib.1"]


def test_ignore_takes_whole_objects():
    assert read_values(MOTORS, ignore=("motor", "absent")).names == ["vib.0", "vib.1"]


def test_keep_copies_values_as_they_came():
    assert read_values(MOTORS, keep=("id", "motor.temp", "vib", "absent")).kept[0] == {
        "id": 90211,
        "motor.temp": MOTORS[0]["motor"]["temp"],
        "vib.0": RECORDS[0]["load"],
        "vib.1": 0,
        "absent": None,
    }


@pytest.mark.parametrize(
    ("flag", "name", "hint"),
    [
        ("features", "motor.tmep", "Did you mean 'motor.temp'"),
        ("features", "rpm", "Did you mean 'motor.rpm'"),
        ("features", "pressure", "The fields are 'id', 'label'"),
        ("features", "site", "'site', which is text"),
        ("ignore", "Label", "Did you mean 'label'"),
        ("keep", "sites", "Did you mean 'site'"),
    ],
)
def test_a_wrong_name_is_an_error_with_a_hint(flag, name, hint):
    with pytest.raises(UsageError, match=f"--{flag} .*{hint}"):
        read_values(MOTORS, **{flag: (name,)})


def test_too_many_features_are_refused():
    with pytest.raises(UsageError, match=r"at most 1,000\. Choose some with --features"):
        read_values([[0.5] * (MOST_FEATURES + 1)])


def test_a_new_field_is_noted_and_ignored():
    decoder = Decoder(JsonFormat(), Features(NAMES))
    decoder.decode([json.dumps(record) for record in RECORDS])
    decoded = decoder.decode([json.dumps(record | {"late": 1}) for record in RECORDS])
    np.testing.assert_array_equal(decoded.matrix, MATRIX)
    assert decoder.new_fields == {"late"}
