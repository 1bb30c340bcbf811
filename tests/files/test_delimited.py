import gzip

import numpy as np
import pytest

from sdcor_stream.errors import UsageError
from sdcor_stream.files import text as text_module
from sdcor_stream.formats.unreadable import MOST_RECORD_BYTES
from tests.support.clean import MATRIX, NAMES, NUMBERED, ROWS, german, lines, text, with_gap
from tests.support.reading import assert_reads_as

HEADER, *BODY = lines()


def beside(name, cell, separator=","):
    """The table with one more column, in front."""
    header, *body = lines(separator)
    rows = [f"{cell.format(index)}{separator}{line}" for index, line in enumerate(body)]
    return "\n".join([f"{name}{separator}{header}", *rows])


FORMS = {
    "clean": text(),
    "tabs": text("\t"),
    "pipes": text("|"),
    "aligned by spaces": text(" ", "{:>9}".format),
    "gzip": gzip.compress(text().encode()),
    "byte-order mark": text().encode("utf-8-sig"),
    "UTF-16": text("\t").encode("utf-16"),
    "UTF-16 with no mark": text().encode("utf-16-be"),
    "UTF-32": text().encode("utf-32"),
    "sep=;": "sep=;\n" + text(";"),
    "decimal commas": text(";", lambda number: str(number).replace(".", ",")),
    "decimal commas and thousands": text(";", german),
    "quoted decimal commas": text(",", lambda number: f'"{german(number)}"'),
    "thousands": text(",", '"{:,}"'.format),
    "thousands among tabs": text("\t", "{:,}".format),
    "thousands by spaces": text(";", lambda number: german(number).replace(".", "\u00a0")),
    "Unicode minus": text().replace("-", "−"),
    "quoted numbers": text(",", '"{}"'.format),
    "padding": text(" ,  "),
    "exponents": text(",", "{:.8E}".format),
    "title": "Motor report, March\nExported 2024-03-01\n\n" + text(),
    "title padded with commas": "Motor report,,\n,,\n" + text(),
    "comment as the header": "# " + text(),
    "empty rows": text().replace("\n", "\n\n,,\n  \n"),
    "trailing separator": text().replace("\n", ",\n"),
    "trailing separator on the data": HEADER + "\n" + ",\n".join(BODY) + ",",
    "CR LF": text().replace("\n", "\r\n"),
    "CR": text().replace("\n", "\r"),
    "no last line end": text().rstrip(),
    "Ctrl-Z": text() + "\x1a",
    "totals": beside("site", "A") + "\nTotal,700000.5,88000,90.5\n",
    "pandas' index": beside("", "{}"),
    "R's row labels": beside("", '"r{}"', "\t").lstrip(),
    "separators in text": beside("note", '"a, ""b""; c"'),
    "line breaks in text": beside("note", '"one\ntwo, three\nfour"'),
    "another separator in every row": beside("tags", "a|b;c"),
    "commas in every row": beside("place", "Bonn, 5", ";"),
    "inches": beside("note", '5" pipe'),
    "addresses": beside("host", "192.168.100.1{:02}"),
    "brackets in the header": beside("[Site]", "A"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_equals_the_clean_file(read, form):
    assert_reads_as(read(FORMS[form]), NAMES, MATRIX)


@pytest.mark.parametrize("form", ["title", "CR LF", "line breaks in text", "totals"])
def test_the_edges_of_blocks_change_nothing(read, form, monkeypatch):
    monkeypatch.setattr(text_module, "_BLOCK_CHARACTERS", 301)
    assert_reads_as(read(FORMS[form]), NAMES, MATRIX)


@pytest.mark.parametrize("top", ["", "Motor report\n", "0,1,2\n"])
def test_no_header(read, top):
    assert_reads_as(read(top + "\n".join(BODY)), NUMBERED, MATRIX)


def test_a_first_row_of_small_numbers_is_data(read):
    assert read("0,1\n5,3\n2,2\n").matrix.tolist() == [[0, 1], [5, 3], [2, 2]]


def test_a_bad_first_row_is_not_taken_for_the_header(read):
    reading = read(beside("", "{}").replace(BODY[0], "1.5,broken,2.5"))
    assert (reading.names, list(reading.errors)) == (NAMES, ["line 2"])


def test_a_header_that_may_be_a_bad_row_is_announced(read, caplog):
    assert read("\n".join(["1.5,broken,2.5", *BODY])).names == ["1.5", "2.5", "broken"]
    assert "Took line 1 for the header" in caplog.text


def test_total_as_an_ordinary_label_is_data(read):
    assert_reads_as(read(beside("brand", "Total")), NAMES, MATRIX)


@pytest.mark.parametrize("row", [0, 30])
@pytest.mark.parametrize("gap", ["", "NA", "n/a", "NaN", "NULL", "None", "#N/A", "-", "?", "\\N"])
def test_the_ways_to_be_missing(read, gap, row):
    content = text().replace(BODY[row], f"{ROWS[row][0]},{gap},{ROWS[row][2]}")
    assert_reads_as(read(content), NAMES, with_gap(row, 1))


@pytest.mark.parametrize(
    ("encoding", "place"),
    [("cp1252", "Zürich Süd"), ("cp1251", "Нижний Новгород, склад"), ("utf-16", "東京")],
)
def test_text_survives_its_encoding(read, encoding, place):
    reading = read(beside("site", f'"{place}"').encode(encoding), keep=("site",))
    assert_reads_as(reading, NAMES, MATRIX)
    assert reading.kept[0] == {"site": place}


def test_a_guessed_code_page_is_announced_and_can_be_set(read, caplog):
    content = beside("site", "Łódź").encode("cp1250")
    assert read(content, keep=("site",), encoding="cp1250").kept[0] == {"site": "Łódź"}
    assert not caplog.text
    read(content)
    assert "Reading it as cp1252; --encoding sets another" in caplog.text


@pytest.mark.parametrize(
    ("content", "point", "comma"),
    [
        ("a;b\n1,234;5\n", [1234, 5], [1.234, 5]),
        ("a\tb\n1,234\t5\n", [1234, 5], [1.234, 5]),
        ("a;b\n1.234;5\n", [1.234, 5], [1234, 5]),
        ("a\n1,234\n", [1234], [1.234]),
    ],
)
def test_a_doubtful_number_asks_for_the_flag(read, content, point, comma):
    with pytest.raises(UsageError, match=r"'1[,.]234' could be .*--decimal comma"):
        read(content)
    assert read(content, decimal="point").matrix.tolist() == [point]
    assert read(content, decimal="comma").matrix.tolist() == [comma]


def test_a_doubtful_number_far_down_is_not_guessed(read):
    reading = read("a;b\n" + "1;2\n" * 1_500 + "1,234;2\n1,5;2\n")
    assert reading.errors == {"line 1502": "'a' is not a number: '1,234'"}
    assert reading.matrix[-1].tolist() == [1.5, 2]


def test_unquoted_decimal_commas_do_not_shift_the_columns(read):
    reading = read("n,temp\n" + "".join(f"{n},20,5\n" for n in range(9)))
    assert set(reading.errors.values()) == {"3 cells where 2 are expected"}
    assert not reading.rows


BAD_ROWS = {
    "'rpm' is not a number: 'fast'": "A,1,fast,2",
    "3 cells where 4": "A,1,2",
    "5 cells where 4": "A,1,2,3,4",
    "1 cells where 4": '"A,1,2,3',
    "'load' is not a number: 'load'": "note," + HEADER,
    "none of the features": "A,,NA,",
    "larger than 4 MiB": "A" * (2 * MOST_RECORD_BYTES) + ",1,2,3",
}


@pytest.mark.parametrize("reason", BAD_ROWS)
def test_a_bad_row_has_its_line_and_the_rest_are_read(read, reason):
    rows = [f"A,{line}" for line in BODY]
    rows[0] = f'"two\nlines",{BODY[0]}'
    rows.insert(20, BAD_ROWS[reason])
    reading = read("\n".join(["Title", "", f"note,{HEADER}", *rows]))
    assert list(reading.errors) == ["line 25"]
    assert reason in reading.errors["line 25"]
    assert reading.rows == [*range(20), *range(21, 61)]
    np.testing.assert_array_equal(reading.matrix, MATRIX)


def test_columns_of_one_name_are_both_read(read):
    assert_reads_as(read("a,a\n1.5,2.5\n"), ["a", "a_1"], [[1.5, 2.5]])
