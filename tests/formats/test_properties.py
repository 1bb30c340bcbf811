"""Any bytes give a row or a named error, and each fast path agrees with reading one by one."""

import json
import sys

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sdcor_stream.features.choosing.choice import Features
from sdcor_stream.features.decoder import Decoder, feature_row
from sdcor_stream.formats.columns import ColumnFormat, Columns
from sdcor_stream.formats.json.format import JsonFormat
from sdcor_stream.formats.message_format import message_format
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.formats.registry.framed import Schema
from sdcor_stream.formats.tabular import DELIMITERS, Table
from sdcor_stream.formats.unreadable import UnreadableError
from tests.support.reading import read_values, seeded

CELLS = ["1", "-2.5", "1e3", "7", "0.25", "", " ", " 3 ", "NA", "nan", "null", "inf", "true", "x"]
CELLS += ["1,5", "1,234", "1.234", "1 234", "007", "+1", ".5", "5.", "1_0", "0x1", "1d2", "−4", "٣"]
CELLS += ['"6"', ' "6"', '"6" ', '"', '""', '"a,b"', 'a"b', '"1"2', "#1", "5%", "1\t", "1\u00a0"]
CELLS += ['"1\n"', "1\r", "1\x0b2", "1\x00", "1e999", "nan(1)", "False", "9" * 25, "[1]", "1;2"]
AVRO = {
    "type": "record",
    "name": "R",
    "fields": [{"name": "a", "type": ["null", "double"]}, {"name": "b", "type": "string"}],
}
KEYS = ["a", "b", "m", "m.a", "0", "op", "after", "before", "schema", "payload", "type", "name"]

cells = st.sampled_from(CELLS[:5]) | st.sampled_from(CELLS)
scalars = st.none() | st.booleans() | st.integers() | st.floats() | cells | st.sampled_from("cd")
documents = st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner),
    max_leaves=6,
)
alike = st.fixed_dictionaries(
    {"a": scalars},
    optional={"b": scalars, "m": st.lists(scalars, max_size=2) | documents, "m.a": scalars},
)
changes = st.fixed_dictionaries({"a": scalars, "op": st.sampled_from("cx"), "after": alike})
rows = st.lists(st.lists(cells, min_size=3, max_size=3) | st.lists(cells, max_size=4), min_size=1)


def one_by_one(format_, payload, names):
    try:
        fields = format_.fields(payload)
        return None if fields is None else feature_row(fields, names)
    except UnreadableError:
        return None


def assert_paths_agree(format_, names, *batches):
    decoder = Decoder(format_, Features(names))
    for payloads in batches:
        slow = [one_by_one(format_, payloads[place], names) for place in range(len(payloads))]
        decoded = decoder.decode(payloads)
        assert decoded.places.tolist() == [place for place, row in enumerate(slow) if row]
        expected = np.reshape([row for row in slow if row], (-1, len(names)))
        largest = sys.float_info.max
        np.testing.assert_array_equal(decoded.matrix, expected.clip(-largest, largest))


@seeded(200)
@given(st.lists(alike | changes | documents, min_size=1, max_size=8))
def test_the_json_fast_path_agrees(records):
    payloads = [json.dumps(record).encode() for record in records]
    names = ["a", "b", "m.a", "m.0", "0"]
    assert_paths_agree(JsonFormat(), names, payloads[:2], payloads, payloads)


def test_the_json_fast_path_agrees_on_every_odd_string():
    payloads = [json.dumps({"a": cell, "b": 1}) for cell in CELLS]
    assert_paths_agree(JsonFormat(), ["a", "b"], payloads, payloads)


def test_a_feature_that_turns_into_an_object_is_survived():
    payloads = [b'{"a": 1}', b'{"a": {"b": 2}, "m": {"a": 1}}', b'{"m": {"a": {"c": 1}}, "a": 1}']
    assert_paths_agree(JsonFormat(), ["a", "m.a"], payloads, payloads)


@seeded(300)
@given(rows, st.sampled_from(DELIMITERS), st.sampled_from(["point", "comma", None]))
def test_the_table_fast_path_agrees(table, delimiter, decimal):
    format_ = Table(["a", "b", "c"], [decimal] * 3, delimiter)
    assert_paths_agree(format_, ["a", "c"], [delimiter.join(row) for row in table])


@seeded(300)
@given(rows, st.sampled_from(DELIMITERS), st.sampled_from(["auto", "csv", "tsv"]))
def test_the_line_fast_path_agrees(table, delimiter, name):
    format_ = message_format(DataOptions(format=name), None)
    payloads = [delimiter.join(row).encode() for row in [["1", "2", "3"], *table]]
    assert_paths_agree(format_, ["0", "2"], payloads, *([payloads[0], p] for p in payloads))


@seeded(60)
@given(st.binary(min_size=32, max_size=32), st.sampled_from(["f8", ">f4", "f2", "i8", "u8", "i1"]))
def test_the_column_fast_path_agrees(raw, kind):
    values = np.frombuffer(raw, kind)[:4]
    columns = Columns({"a": values, "b": np.ma.masked_array(values[::-1], [0, 1, 0, 1])})
    with np.errstate(invalid="ignore"):
        assert_paths_agree(ColumnFormat(), ["a", "b"], columns)


def test_clean_records_are_not_left_to_the_slow_path():
    table = Table(["a", "b"], ["point"] * 2, ",").fast_path(["a", "b"])
    np.testing.assert_array_equal(table(["1,2", "x,3", "4,"]), [[1, 2], [np.nan] * 2, [4, np.nan]])
    shaped = JsonFormat().fast_path(["a", "m.0"])
    shaped([b'{"a": 1, "m": [2]}'])
    assert shaped([b'{"m": [4], "a": 3}']).tolist() == [[3, 4]]


starts = st.sampled_from([b"", b"{", b"[", b'{"a":', b"1,", b"\0\0\0\0\1", b"\0\0\0\0\2", b"\1"])
envelopes = st.fixed_dictionaries({"schema": documents, "payload": documents})
values = st.builds(bytes.__add__, starts, st.binary(max_size=24)) | documents | envelopes


@seeded(250)
@given(st.lists(values, min_size=1, max_size=5))
def test_any_value_gives_a_row_or_a_named_error(sent):
    schemas = {1: Schema("AVRO", (json.dumps(AVRO),)), 2: Schema("JSON", ("{}",))}
    reading = read_values([{"a": 0.5}, *sent], schemas.get, keep=("zzz",))
    assert np.isfinite(reading.matrix[~np.isnan(reading.matrix)]).all()
    assert not np.isnan(reading.matrix).all(axis=1).any()
    assert all(reason.encode() for reason in reading.errors.values())
