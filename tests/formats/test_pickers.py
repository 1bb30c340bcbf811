"""The quick ways to a record's group and time agree with reading the record whole."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdcor_stream.features.context import Context
from sdcor_stream.features.placing import Placer
from sdcor_stream.formats.message_format import message_format
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.formats.source import Batch
from sdcor_stream.formats.tabular import Table
from sdcor_stream.formats.unreadable import UnreadableError

KEYS = st.sampled_from(["id", "a", "b", "a.b", "op", "after", "schema", "payload"])
PLAIN = st.none() | st.integers(2, 10**25) | st.floats(2, 9) | st.sampled_from(["c", "x", "17"])
DOCUMENTS = st.recursive(PLAIN, lambda inner: st.dictionaries(KEYS, inner, max_size=4))


def names(format_, payloads, context):
    batch = Batch(offsets=np.arange(len(payloads)), payloads=payloads, extent=0)
    groups, _ = Placer(format_, context).place(batch)
    return [groups.name_at(row) for row in range(len(payloads))]


def assert_agrees(format_, payloads, context):
    for payload, name in zip(payloads, names(format_, payloads, context), strict=True):
        try:
            fields = format_.fields(payload)
        except UnreadableError:
            continue
        if fields is not None:
            assert name == context.name_of(tuple(map(fields.get, context.group_by)))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(DOCUMENTS, min_size=1, max_size=5), st.sampled_from([("id",), ("id", "a.b")]))
def test_json(documents, group_by):
    payloads = [json.dumps(document).encode() for document in documents]
    assert_agrees(message_format(DataOptions(), None), payloads, Context(group_by=group_by))


def test_an_envelope_after_a_bare_record_gives_its_row_and_not_itself():
    payloads = [b'{"id": 1}', b'{"id": 9, "op": "c", "after": {"id": 2}}']
    found = names(message_format(DataOptions(), None), payloads, Context(group_by=("id",)))
    assert found == ['{"id":"1"}', '{"id":"2"}']


def test_delimited_lines():
    lines = ["007,1", '"a,b",2', " 17 ,3", "17.0,4", ",5", "x", "true,6"]
    assert_agrees(Table(["id", "v"], ["point"] * 2, ","), lines, Context(group_by=("id",)))


@pytest.mark.parametrize(
    ("value", "text"),
    [(17.0, "17"), (True, "true"), (None, ""), (b"m-1", "m-1"), (b"\0\0\0\x07", "0x00000007")],
)
def test_a_groups_value_is_text(value, text):
    assert json.loads(Context(group_by=("k",)).name_of((value,))) == {"k": text}


def test_long_values_stay_apart_and_short():
    one, other = (Context(group_by=("k",)).name_of(("x" * 9999 + end,)) for end in "ab")
    assert one != other
    assert len(one) < 300
