"""JSON in strings and in base64, numbers with units, and batches of readings."""

import base64
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdcor_stream.features.choosing.choice import Features
from sdcor_stream.features.context import Context
from sdcor_stream.features.decoder import Decoder
from sdcor_stream.formats.fields import flatten
from sdcor_stream.formats.message_format import message_format
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.formats.units import measure
from sdcor_stream.formats.unreadable import MOST_DEPTH, MOST_FIELDS
from tests.formats.test_pickers import assert_agrees
from tests.formats.test_properties import assert_paths_agree
from tests.support.clean import MATRIX, NAMES, RECORDS
from tests.support.reading import assert_reads_as, read_file, read_values, seeded

ANY = message_format(DataOptions(), None)
INNER = [f"body.{name}" for name in NAMES]


def in_base64(document, **style):
    return base64.b64encode(json.dumps(document, **style).encode()).decode()


WRAPS = {
    "string": json.dumps,
    "string twice": lambda document: json.dumps(json.dumps(document)),
    "base64": in_base64,
    "base64, indented": lambda document: in_base64(document, indent=1),
    "base64 of a string": lambda document: in_base64(json.dumps(document)),
    "base64 with no padding": lambda document: in_base64(document).rstrip("="),
}
WHOLE = {name: lambda r, wrap=wrap: json.dumps(wrap(r)) for name, wrap in WRAPS.items()} | {
    "bare base64": in_base64,
    "Connect": lambda r: json.dumps({"schema": {"type": "bytes"}, "payload": in_base64(r)}),
    "change event": lambda r: json.dumps(json.dumps({"op": "c", "after": r})),
    "MongoDB": lambda r: json.dumps(
        {"op": "c", "after": json.dumps(r), "source": {"connector": "mongodb"}}
    ),
}


@pytest.mark.parametrize("form", WHOLE)
def test_a_wrapped_record_equals_its_clean_form(form, tmp_path):
    lines = list(map(WHOLE[form], RECORDS))
    assert_reads_as(read_values([line.encode() for line in lines]), NAMES, MATRIX)
    (path := tmp_path / "input").write_text("\n".join(lines))
    assert_reads_as(read_file(path), NAMES, MATRIX)


@pytest.mark.parametrize("form", WRAPS)
def test_a_wrapped_field_is_read_and_can_still_be_named(form):
    values = [{"body": WRAPS[form](record), "qos": 1} for record in RECORDS]
    reading = read_values(values, keep=("body", "body.rpm"))
    assert_reads_as(reading, [*INNER, "qos"], [[*row, 1] for row in MATRIX])
    assert reading.kept[0] == {"body": values[0]["body"], "body.rpm": RECORDS[0]["rpm"]}
    assert read_values(values, ignore=("body",)).names == ["qos"]
    assert read_values(values, features=("body",)).names == INNER


@pytest.mark.parametrize(
    "text",
    [
        "{name} failed",
        '{"a": 1} and more',
        "[1] Smith",
        "eyewitnesses",
        "Wyoming1",
        "eyJhIjog",
        "12A",
    ],
)
def test_text_that_only_looks_wrapped_stays_text(text):
    assert ANY.fields(json.dumps({"note": text}).encode()) == {"note": text}


@pytest.mark.parametrize(
    "inner",
    [json.dumps([0] * MOST_FIELDS), "[" * MOST_DEPTH + "1" + "]" * MOST_DEPTH, "[" * 100_000],
    ids=["wide", "deep", "endless"],
)
def test_json_past_a_limit_stays_text_and_costs_no_record(inner):
    payload = json.dumps({"rpm": 1, "body": inner}).encode()
    assert ANY.fields(payload) == {"rpm": 1, "body": inner}
    assert Decoder(ANY, Features(["rpm"])).decode([payload]).matrix.tolist() == [[1]]


def test_a_field_of_the_same_name_comes_first():
    assert ANY.fields(b'{"a.b": 1, "a": "{\\"b\\": 2}"}')["a.b"] == 1


def test_a_broken_string_is_not_split_into_cells():
    assert "inside a string" in read_values([b'"{\\"a\\": 1 , \\"b\\": 2']).errors[0]


def test_each_unit_makes_a_field_of_its_own():
    reading = read_values([{"mass": "3 kg"}, {"mass": "300g"}, {"mass": "2,5 kg"}])
    assert reading.names == ["mass.g", "mass.kg"]
    assert str(reading.matrix.tolist()) == "[[nan, 3.0], [300.0, nan], [nan, 2.5]]"
    assert measure("1,234 kg", None) is None


@seeded(100)
@given(
    st.floats(-1e6, 1e6).map(lambda number: round(number, 2)),
    st.sampled_from([" ", "\u00a0"]),
    st.sampled_from(["°C", "hPa", "m/s", "µg/m³", "1/min", "V", "kWh"]),
)
def test_any_number_is_parted_from_its_unit(number, space, unit):
    assert measure(f"{number}{space}{unit}", "point") == (number, unit)
    assert measure(f"{number}{space}{unit}".replace(".", ","), "comma") == (number, unit)


plain = st.integers(2, 9) | st.none() | st.sampled_from(["x", "e", "3 kg", "{", "7"])
objects = st.dictionaries(st.sampled_from(["a", "kg"]), plain, min_size=1)
bodies = plain | objects | st.builds(lambda f, d: WRAPS[f](d), st.sampled_from([*WRAPS]), objects)
records = st.fixed_dictionaries({"q": plain}, optional={"body": bodies, "body.a": plain})


@seeded(150)
@given(st.lists(records, min_size=1, max_size=5))
def test_the_fast_path_and_the_picker_agree(sent):
    payloads = [json.dumps(record).encode() for record in sent]
    assert_paths_agree(ANY, ["body.a", "body.kg", "q"], payloads[:1], payloads, payloads)
    assert_agrees(ANY, payloads, Context(group_by=("q", "body.a")))


@seeded(100)
@given(st.dictionaries(st.text(max_size=3), st.integers(), min_size=1), st.sampled_from([*WRAPS]))
def test_any_object_is_unwrapped(document, form):
    text = WRAPS[form](document)
    assert ANY.fields(json.dumps({"b": text}).encode()) == {"b": text} | flatten({"b": document})


def test_a_batch_of_readings_gets_a_warning_and_a_vector_none(caplog):
    read_values([{"vib": [r["load"], r["temp"]], "one": [r]} for r in RECORDS])
    assert not caplog.text
    read_values([{"pack": RECORDS[n : n + 3]} for n in range(50)])
    assert (
        "'pack' seems to hold a batch of readings. They are matched by their place" in caplog.text
    )
