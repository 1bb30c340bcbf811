"""What lies around a table's data: margins, units, summaries, other sheets and other columns."""

import csv
import io
import json
import logging
from datetime import datetime

import pyarrow
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdcor_stream.budget import Budget
from sdcor_stream.errors import UsageError
from sdcor_stream.files import text as text_module
from sdcor_stream.files.opening import open_file
from sdcor_stream.files.tables import layout, sheets
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.formats.unreadable import MOST_RECORD_BYTES
from tests.files.forms import parquet, xlsx
from tests.support.clean import MATRIX, NAMES, RECORDS, ROWS, german, text
from tests.support.reading import assert_reads_as, seeded

COLUMNS = {name: [record[name] for record in RECORDS] for name in NAMES}
UNITS = ["kW", "1/min", "°C"]
HEADER, BODY = ["site", *NAMES], [["A", *row] for row in ROWS]


def saved(rows, delimiter=","):
    """As a spreadsheet saves them, with all rows equally wide."""
    stream, width = io.StringIO(), max(map(len, rows))
    csv.writer(stream, delimiter=delimiter).writerows(r + [""] * (width - len(r)) for r in rows)
    return stream.getvalue()


def with_units(cell=str):
    return [NAMES, *([f"{cell(v)} {u}" for v, u in zip(row, UNITS, strict=True)] for row in ROWS)]


TABLES = {
    "units below the names": [HEADER, ["", *UNITS], *BODY],
    "units that are wordier than the names": [["", *NAMES], ["name", *UNITS], *BODY],
    "units in brackets": [["", *NAMES], ["[-]", "[load]", "[rev]", "[deg]"], *BODY],
    "units in the cells": with_units(),
    "summaries": [HEADER, *BODY, ["Total", 9, 9, 9], ["Average:", 1, 1, 1], ["Max", 2, 2, 2]],
    "a total that is labelled last": [
        [*NAMES, "site"],
        *([*r, "A"] for r in ROWS),
        [9, 9, 9, "Sum"],
    ],
    "least and most": [HEADER, *BODY, ["Min", 1, 1, 1], ["Max", 2, 2, 2]],
    "a last row from Max": [HEADER, *BODY[:-1], ["Max", *ROWS[-1]]],
    "rows that are rated average": [HEADER, *(["Average", *row] for row in ROWS)],
    "a far note by itself": [HEADER, *BODY, [""] * 30 + ["checked"]],
    "a note far to the left": [["seen", *[""] * 9, *NAMES], *([""] * 10 + row for row in ROWS)],
}


@pytest.mark.parametrize("save", [saved, xlsx])
@pytest.mark.parametrize("form", TABLES)
def test_a_table_equals_the_clean_file(read, form, save):
    assert_reads_as(read(save(TABLES[form])), NAMES, MATRIX)


@seeded(40)
@given(st.integers(0, 60), st.integers(1, 40), st.sampled_from(["seen", 7]), st.integers(20, 70))
def test_a_note_anywhere_in_the_margin_changes_nothing(read, monkeypatch, line, gap, note, head):
    monkeypatch.setattr(layout, "HEAD_ROWS", head)
    rows = [HEADER, *BODY]
    rows[line] = [*rows[line], *[""] * gap, note]
    assert_reads_as(read(saved(rows)), NAMES, MATRIX)


def test_names_that_are_units_stay_names(read):
    assert read(saved([["grid", "", "motor"], ["V", "A", "W"], *ROWS])).names == ["A", "V", "W"]
    assert read(saved([["10 mm", "20 mm", "30 mm"], *ROWS])).names == ["10 mm", "20 mm", "30 mm"]


@pytest.mark.parametrize("block", range(40, 100, 11))
def test_summaries_over_the_edge_of_a_block_and_above_a_note(read, monkeypatch, caplog, block):
    monkeypatch.setattr(text_module, "_BLOCK_CHARACTERS", block)
    reading = read(saved([*TABLES["summaries"], ["Exported today"]]))
    assert reading.matrix.tolist() == ROWS
    assert [r.args for r in caplog.records if r.levelno == logging.WARNING] == [(62,), (63,), (64,)]


def test_units_after_decimal_commas_are_kept_as_written(read):
    rows = with_units(german)
    reading = read(saved(rows, ";"), keep=("temp",))
    assert_reads_as(reading, NAMES, MATRIX)
    assert reading.kept[0] == {"temp": rows[1][2]}


def test_another_unit_is_never_taken_for_the_columns(read, caplog):
    reading = read("n,mass\n" + "1.5,3 kg\n" * 200 + "2.5,300 g\n")
    assert reading.errors == {"line 202": "'mass' is not a number: '300 g'"}
    assert read("n,mass\n" + "1.5,3 kg\n2.5,300 g\n" * 30).names == ["n"]
    assert "'mass' mixes the units kg, g" in caplog.text


def test_json_in_a_column(read):
    texts, names = list(map(json.dumps, RECORDS)), [f"body.{name}" for name in NAMES]
    assert_reads_as(read(saved([["site", "body"], *(["A", t] for t in texts)])), names, MATRIX)
    assert_reads_as(read(parquet({"body": texts})), names, MATRIX)


def test_keep_finds_a_name_in_another_case(read):
    assert read("DEVICE,a\nx,1.5\n", keep=("device",)).kept == [{"device": "x"}]
    assert read("DEVICE,device,a\nx,y,1.5\n", keep=("device",)).kept == [{"device": "y"}]
    with pytest.raises(UsageError, match="Did you mean"):
        read("DEVICE,Device,a\nx,y,1.5\n", keep=("device",))


@pytest.mark.parametrize("start", ["1,2,", '{"a": "', "m a="])
def test_an_endless_line_names_the_limit_before_its_end(read, monkeypatch, start):
    monkeypatch.setattr(text_module, "_MOST_HEAD_BLOCKS", 6)
    with pytest.raises(UsageError, match="past the limit of 4 MiB"):
        read(start + "1" * 2 * MOST_RECORD_BYTES + "\n" + text())


@pytest.mark.parametrize("address", ["Z200000", "XFD9000"])
def test_a_stray_cell_does_not_fill_the_memory(read, monkeypatch, address):
    day = datetime(2024, 1, 1)
    rows = [["on", "bad", *NAMES], *([day, "#REF!", *row] for row in ROWS)]
    clean = read(xlsx(rows), keep=("*",))
    monkeypatch.delattr(sheets, "_loaded")
    reading = read(xlsx(rows, cells={address: "x"}), keep=("*",))
    assert_reads_as(reading, NAMES, MATRIX)
    assert reading.kept == clean.kept


@pytest.mark.parametrize("cells", [{"A900": "x"}, {"Z90000": "x"}])
def test_neither_a_hidden_sheet_nor_a_far_cell_makes_the_longest(read, cells):
    content = xlsx([["Cover"]], [["a"], *[[1.5]] * 99], [NAMES, *ROWS], hidden=[1], cells=cells)
    assert_reads_as(read(content), NAMES, MATRIX)


def test_pandas_index_is_no_feature(read):
    content = parquet(COLUMNS | {"__index_level_0__": [n * 7 % 20 for n in range(60)]})
    assert_reads_as(read(content), NAMES, MATRIX)


def test_a_far_date_in_a_list_costs_no_row(read):
    days = pyarrow.array([[1]] * 59 + [[2**31 - 1]], pyarrow.list_(pyarrow.date32()))
    reading = read(parquet(COLUMNS | {"days": days}), keep=("days",))
    assert_reads_as(reading, NAMES, MATRIX)
    assert reading.kept[0] == {"days.0": "1970-01-02"}


LONG = "x" * 50_000
REPEATS = {
    "text": ([LONG] * 400, {}),
    "after short texts and nulls": ([None] * 99 + ["a"] + [LONG] * 300, {}),
    "in a list": ([[LONG]] * 400, {}),
    "in a struct": ([{"a": 1, "b": LONG}] * 400, {}),
    "by shared starts": (
        [LONG] * 400,
        {"use_dictionary": False, "column_encoding": {"t": "DELTA_BYTE_ARRAY"}},
    ),
}


@pytest.mark.parametrize("form", REPEATS)
def test_a_text_that_is_stored_once_still_bounds_a_batch(tmp_path, form):
    column, settings = REPEATS[form]
    (path := tmp_path / "input").write_bytes(parquet({"t": column}, **settings))
    with open_file(path, DataOptions(), Budget()) as source:
        batches = [list(batch.payloads.arrays.values())[-1] for batch in source.batches()]
    assert sum(map(len, batches)) == 400
    assert max(len(str(batch.tolist())) for batch in batches) < 1.5 * Budget().batch_bytes
