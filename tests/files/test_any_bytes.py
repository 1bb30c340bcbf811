"""Any file gives rows, named bad rows, or a message. Any other exception fails these tests."""

import csv
import gzip
import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdcor_stream.errors import UsageError
from tests.files.forms import npy, npz, parquet, xlsx
from tests.support.clean import MATRIX, NAMES, RECORDS, ROWS, lines
from tests.support.reading import seeded

SOUND = {
    "csv": "\n".join(lines()[:6]).encode(),
    "gzip": gzip.compress("\n".join(lines()[:6]).encode(), mtime=0),
    "json": json.dumps(RECORDS[:4], indent=1).encode(),
    "parquet": parquet({"a": [1.5, None], "b": [[1], []], "c": ["x", "y"]}),
    "xlsx": xlsx([NAMES, *ROWS[:4]]),
    "npy": npy(MATRIX[:4]),
    "npz": npz(X=MATRIX[:4]),
}
PIECES = [*',;\t| "\n\n\r[]{}:#', "sep=", "1", "2.5", "1,234", "a", "NA", "Total", "\0", "é", "0"]


def assert_rows_or_message(read, content):
    try:
        reading = read(content, keep=("zzz",))
    except UsageError as error:
        message = str(error)
    else:
        assert not np.isinf(reading.matrix).any()
        assert all(reading.errors.values())
        return
    assert message.endswith((".", "?"))


@seeded(400)
@given(st.lists(st.sampled_from(PIECES), max_size=30).map("".join) | st.binary())
def test_any_text_or_bytes(read, content):
    assert_rows_or_message(read, content)


@pytest.mark.parametrize("kind", SOUND)
@seeded(60)
@given(
    place=st.integers(0, 10**6), lost=st.sampled_from([0, 1, 4, 10**6]), new=st.binary(max_size=4)
)
def test_any_damage(read, kind, place, lost, new):
    place %= len(SOUND[kind])
    assert_rows_or_message(read, SOUND[kind][:place] + new + SOUND[kind][place + lost :])


@seeded(100)
@given(st.lists(st.text('ab,;\t"\n ', max_size=6), min_size=4, max_size=8), st.sampled_from(",;\t"))
def test_whatever_the_csv_module_writes_is_read_back(read, notes, delimiter):
    written = io.StringIO()
    rows = [[load, f"x{note}x", temp] for (load, _, temp), note in zip(ROWS, notes, strict=False)]
    csv.writer(written, delimiter=delimiter).writerows([["load", "note", "temp"], *rows])
    reading = read(written.getvalue(), keep=("note",))
    assert reading.matrix.tolist() == [[load, temp] for load, _, temp in rows]
    assert reading.kept == [{"note": note} for _, note, _ in rows]
