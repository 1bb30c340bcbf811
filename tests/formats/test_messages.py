import json
import sys

import pytest

from sdcor_stream.errors import UsageError
from sdcor_stream.formats.unreadable import (
    MOST_DEPTH,
    MOST_FIELDS,
    MOST_RECORD_BYTES,
    Fault,
    UnreadableError,
    refuse_diversion,
)
from tests.support.clean import MATRIX, NAMES, NUMBERED, RECORDS, ROWS, german, lines
from tests.support.reading import assert_reads_as, read_values


def encoded(texts):
    return [text.encode() for text in texts]


def nested(depth):
    return b'{"rpm": 1, "deep":' + b"[" * (depth - 1) + b"]" * (depth - 1) + b"}"


JSON_FORMS = {
    "plain": json.dumps,
    "indented": lambda record: "\n " + json.dumps(record, indent=2) + "\r\n",
    "byte-order mark": lambda record: "\ufeff" + json.dumps(record),
    "quoted numbers": lambda record: json.dumps({k: f" {v}" for k, v in record.items()}),
    "half a surrogate pair": lambda record: json.dumps(record | {"note": "\ud83d"}),
    "envelope with no schema": lambda record: json.dumps({"schema": None, "payload": record}),
    "change event": lambda record: json.dumps({"op": "c", "before": None, "after": record}),
}
LINE_FORMS = {
    "commas": lines(),
    "tabs": lines("\t"),
    "pipes": lines("|"),
    "spaces": lines("   "),
    "padding": lines(" , "),
    "quoted": lines(",", '"{}"'.format),
    "line ends": [line + "\r\n" for line in lines()],
    "decimal commas": lines(";", german),
    "decimal commas among tabs": lines("\t", german),
    "thousands among semicolons": lines(";", "{:,}".format),
    "JSON arrays": ["", *map(json.dumps, ROWS)],
}


@pytest.mark.parametrize("form", JSON_FORMS)
def test_json_equals_its_clean_form(form):
    assert_reads_as(read_values(encoded(map(JSON_FORMS[form], RECORDS))), NAMES, MATRIX)


@pytest.mark.parametrize("form", LINE_FORMS)
def test_a_line_equals_its_clean_form(form):
    assert_reads_as(read_values(encoded(LINE_FORMS[form][1:])), NUMBERED, MATRIX)


def test_a_bare_number():
    assert_reads_as(read_values([row[2] for row in ROWS]), ["value"], MATRIX[:, 2:])


def test_each_record_tells_its_own_format():
    values = [row if index % 2 else lines()[index + 1].encode() for index, row in enumerate(ROWS)]
    assert_reads_as(read_values(values), NUMBERED, MATRIX)


def test_a_doubtful_comma_is_settled_by_the_flag():
    assert "may mark decimals or thousands" in read_values([b"1,234;5"]).errors[0]
    assert read_values([b"1,234;5"], decimal="comma").matrix.tolist() == [[1.234, 5]]
    assert read_values([b"1,234;5"], decimal="point").matrix.tolist() == [[1234, 5]]
    assert read_values([b"20,5"], decimal="comma").matrix.tolist() == [[20.5]]


def test_format_overrides_the_first_bytes():
    assert read_values([b"[a],1.5"], format="csv").matrix.tolist() == [[1.5]]
    assert "not valid JSON" in read_values([b"1,2"], format="json").errors[0]


@pytest.mark.parametrize(
    ("name", "message"), [("avro", "needs --schema-registry"), ("parquet", "is for files")]
)
def test_a_format_that_cannot_work_is_refused(name, message):
    with pytest.raises(UsageError, match=message):
        read_values(RECORDS, format=name)


def test_a_field_named_op_makes_no_change_event():
    records = [record | {"op": "u", "before": None, "after": 2.5} for record in RECORDS]
    assert read_values(records).names == ["after", *NAMES]


BAD_VALUES = {
    "not valid JSON": b'{"rpm": 14',
    "'rpm' is not a number: 'fast'": b'{"rpm": "fast"}',
    "none of the features": b'{"rpm": null}',
    "an empty value": b"",
    "neither JSON nor a line of numbers": b"hello world",
    "several lines in one value": b"1 2\n3 4",
    "Protobuf are read only in Schema Registry's framing": b"\x08\x96\x01",
    "no --schema-registry": b"\x00\x00\x00\x00\x01\x02",
    "larger than 4 MiB": b'{"rpm": 1}'.ljust(MOST_RECORD_BYTES + 1),
    "nested more than 32 deep": nested(MOST_DEPTH + 1),
    "more than 32 deep": nested(200_000),
    "more than 2,000 fields": {"rpm": 1, "vib": [0] * MOST_FIELDS},
    "a field's name is over": {"rpm": 1, "n" * 1_001: 1},
}


@pytest.mark.parametrize("reason", BAD_VALUES)
def test_a_bad_value_is_named_and_the_rest_are_read(reason):
    reading = read_values([*RECORDS[:30], BAD_VALUES[reason], *RECORDS[30:]])
    assert reason in reading.errors["row 31"]
    assert reading.matrix.tolist() == ROWS


def test_a_value_at_each_limit_is_read():
    widest = {"rpm": 1, "vib": [0] * (MOST_FIELDS - 1)}
    values = [b'{"rpm": 1}'.ljust(MOST_RECORD_BYTES), nested(MOST_DEPTH), widest]
    assert_reads_as(read_values(values, features=("rpm",)), ["rpm"], [[1]] * 3)


def test_infinity_is_the_largest_number_and_not_missing():
    values = [b'{"a": Infinity}', b'{"a": -1e999}', b'{"a": 1%s}' % (b"0" * 400)]
    largest = sys.float_info.max
    assert read_values(values).matrix.tolist() == [[largest], [-largest], [largest]]


def test_only_a_sizeable_majority_of_errors_stops_the_work():
    errors = [UnreadableError(Fault.SYNTAX, "not valid JSON")] * 50
    refuse_diversion(errors[:49], 49, 0.5)
    refuse_diversion(errors, 100, 0.5)
    with pytest.raises(UsageError, match=r"50 of 99 .* Check --format, or pass --max-invalid 1"):
        refuse_diversion(errors, 99, 0.5)
