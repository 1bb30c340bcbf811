"""JSON, Parquet, xlsx and NumPy files, and files that are not read."""

import bz2
import gzip
import io
import json
import subprocess
import sys
import zipfile
from datetime import date, datetime
from decimal import Decimal

import numpy as np
import pyarrow
import pytest

from sdcor_stream.budget import Budget
from sdcor_stream.errors import UsageError
from sdcor_stream.files import text as text_module
from sdcor_stream.files.opening import open_file
from sdcor_stream.files.tables import sheets
from sdcor_stream.formats.options import DataOptions
from tests.files.forms import npy, npz, parquet, xlsx
from tests.support.clean import MATRIX, NAMES, NUMBERED, RECORDS, ROWS, german, text, with_gap
from tests.support.reading import assert_reads_as, read_file

COLUMNS = {name: [record[name] for record in RECORDS] for name in NAMES}
JSON_LINES = "\n".join(map(json.dumps, RECORDS))
LABELS = np.arange(60) % 2
JSON_FORMS = {
    "JSON Lines": JSON_LINES,
    "JSON Lines from Windows": JSON_LINES.replace("\n", "\r\n\r\n").encode("utf-16"),
    "JSON Lines, gzip": gzip.compress(JSON_LINES.encode()),
    "JSON Lines with commas": JSON_LINES.replace("\n", ",\n"),
    "array on one line": json.dumps(RECORDS),
    "array, indented": json.dumps(RECORDS, indent=2).encode("utf-8-sig"),
    "array, a record on each line": "[\n" + JSON_LINES.replace("\n", ",\n") + "\n]\n",
    "indented objects": "\n".join(json.dumps(record, indent=2) for record in RECORDS),
}
NAMED = JSON_FORMS | {
    "Parquet": parquet(COLUMNS, row_group_size=25),
    "Parquet, gzip": gzip.compress(parquet(COLUMNS)),
    "Parquet decimals": parquet(COLUMNS | {"temp": [Decimal(str(t)) for t in COLUMNS["temp"]]}),
    "Parquet text": parquet({name: list(map(str, column)) for name, column in COLUMNS.items()}),
    "Parquet dates": parquet(COLUMNS | {"on": [date(2024, 1, 1)] * 60, "raw": [b"\xff"] * 60}),
    "Parquet small types": parquet(COLUMNS | {"rpm": pyarrow.array(COLUMNS["rpm"], "uint16")}),
    "xlsx": xlsx([NAMES, *ROWS]),
    "xlsx under a title": xlsx([[], [None, "Report"], *([None, *r] for r in [NAMES, *ROWS])]),
    "xlsx after a cover sheet": xlsx([], [["Read me"]], [NAMES, *ROWS]),
    "xlsx numbers as text": xlsx([NAMES, *([german(a), german(b), c] for a, b, c in ROWS)]),
    "xlsx dates": xlsx([["on", *NAMES], *([datetime(2024, 1, 1), *row] for row in ROWS)]),
    "npy with fields": npy(np.rec.fromarrays(MATRIX.T, names=NAMES)),
    "npz of columns": npz(**COLUMNS),
}
UNNAMED = {
    "arrays in an array": json.dumps(ROWS),
    "arrays on lines": "\n".join(map(json.dumps, ROWS)),
    "npy": npy(MATRIX),
    "npy by column, big-endian": npy(np.asfortranarray(MATRIX, ">f8")),
    "npz with labels": npz(X=MATRIX, y=LABELS, names=NAMES),
    "npz with a column of labels": npz(X=MATRIX, y=LABELS[:, None]),
    "xlsx with no header": xlsx(ROWS),
    "xlsx from pandas": xlsx([[0, 1, 2], *ROWS]),
}


@pytest.mark.parametrize("form", NAMED)
def test_a_form_equals_the_clean_file(read, form):
    assert_reads_as(read(NAMED[form]), NAMES, MATRIX)


@pytest.mark.parametrize("form", UNNAMED)
def test_a_form_with_no_names_equals_the_clean_file(read, form):
    assert_reads_as(read(UNNAMED[form]), NUMBERED, MATRIX)


@pytest.mark.parametrize("form", JSON_FORMS)
def test_the_edges_of_blocks_change_nothing(read, form, monkeypatch):
    monkeypatch.setattr(text_module, "_BLOCK_CHARACTERS", 7)
    assert_reads_as(read(JSON_FORMS[form]), NAMES, MATRIX)


def test_a_number_is_not_cut_at_the_edge_of_a_block(read, monkeypatch):
    monkeypatch.setattr(text_module, "_BLOCK_CHARACTERS", 3)
    content = "[" + ",".join(f"{temp:.5e}" for temp in COLUMNS["temp"]) + "]"
    assert_reads_as(read(content), ["value"], MATRIX[:, 2:])


def test_a_bad_json_line_has_its_number(read):
    reading = read('oops\n\n{"rpm": "fast"}\n' + JSON_LINES + '\n{"rpm": 14')
    assert list(reading.errors) == ["line 1", "line 3", "line 64"]
    np.testing.assert_array_equal(reading.matrix, MATRIX)


def test_a_bad_element_of_an_array_has_its_line(read):
    content = json.dumps([*RECORDS[:2], {"rpm": "fast"}, *RECORDS[2:]], indent=1)
    assert read(content).errors == {"line 12": "'rpm' is not a number: 'fast'"}


def test_a_bad_row_of_a_sheet_has_its_number(read):
    content = xlsx([[], [], NAMES, *ROWS[:9], [], [1, "fast", 2], *ROWS[9:]])
    assert read(content).errors == {"line 14": "'rpm' is not a number: 'fast'"}


def test_parquet_nulls_are_missing_and_leave_ids_exact(read):
    gapped = {"rpm": [None, *COLUMNS["rpm"][1:]], "id": [None] + [2**60 + 1] * 59}
    reading = read(parquet(COLUMNS | gapped), keep=("id",))
    assert_reads_as(reading, NAMES, with_gap(0, 1))
    assert reading.kept[:2] == [{"id": None}, {"id": 2**60 + 1}]


def test_nested_parquet_has_dotted_names(read):
    content = parquet({"m": [{"load": row[0]} for row in ROWS], "v": [row[1:] for row in ROWS]})
    assert_reads_as(read(content), ["m.load", "v.0", "v.1"], MATRIX)


def test_parquet_shards_cover_each_row_once(tmp_path):
    (path := tmp_path / "input").write_bytes(parquet(COLUMNS, row_group_size=7))
    with open_file(path, DataOptions(), Budget()) as source:
        shards = [[batch.offsets for batch in shard.batches()] for shard in source.shards(4)]
    assert len(shards) == 4
    assert np.concatenate(list(map(np.concatenate, shards))).tolist() == list(range(60))


def test_reading_parquet_does_not_import_pandas(tmp_path):
    moments = pyarrow.array(range(60), pyarrow.timestamp("ns", "UTC"))
    odd = {"at": moments, "gap": [None, 1] * 30, "money": [Decimal("1.5")] * 60, "s": ["a"] * 60}
    (path := tmp_path / "input").write_bytes(parquet(COLUMNS | odd))
    script = (
        "import runpy, sys\n"
        "try: runpy.run_module('sdcor_stream', run_name='__main__')\n"
        "except SystemExit as end: sys.exit(end.code or 'pandas' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, "score", path], capture_output=True)
    assert (done.returncode, done.stdout.count(b"\n")) == (0, 60), done.stderr


def test_a_workbook_too_large_for_the_budget_is_refused(read, monkeypatch):
    monkeypatch.setattr(sheets, "_BUDGET_PER_XML_BYTE", 10**6)
    with pytest.raises(UsageError, match=r"Save it as CSV.* --memory \d+MiB"):
        read(NAMED["xlsx"])


def zipped(name, content):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(name, content)
    return stream.getvalue()


REFUSED = {
    "is empty": " \n",
    "has no rows": xlsx([]),
    "damaged gzip": gzip.compress(text().encode())[:-20],
    "damaged zip": NAMED["xlsx"][:-30],
    "Unpack it": zipped("a.csv", text()),
    "of a kind that is not read": bz2.compress(text().encode()),
    "cannot be read as Parquet": NAMED["Parquet"][:-30],
    "cannot be read as a workbook": zipped("a.xml", "<a/>"),
    "Save plain numeric arrays": npy(np.array([{}], object)),
    "Save one matrix": npz(train=MATRIX, test=MATRIX[:9]),
    "line 3: not valid JSON": '[\n{"a": 1},\n{"a": },\n{"a": 2}\n]',
    "line 1: not valid JSON": "// exported\n" + json.dumps(RECORDS, indent=1),
    "the array does not end": json.dumps(RECORDS)[:-1],
    "its records inside 'data'": json.dumps({"count": 60, "data": RECORDS}),
    "2,001 columns": "1," * 2_000 + "1",
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_file_that_cannot_be_read_says_why(read, message):
    with pytest.raises(UsageError, match=message):
        read(REFUSED[message])


@pytest.mark.parametrize(
    ("options", "message"),
    [({"encoding": "klingon"}, "klingon is unknown"), ({"format": "avro"}, "is for topics")],
)
def test_a_wrong_setting_is_named(read, options, message):
    with pytest.raises(UsageError, match=message):
        read(text(), **options)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(UsageError, match="No such file"):
        read_file(tmp_path / "absent.csv")
    with pytest.raises(UsageError, match="Is a directory"):
        read_file(tmp_path)


def test_format_overrides_the_content(read):
    assert_reads_as(read("{report}\n" + text(), format="csv"), NAMES, MATRIX)
