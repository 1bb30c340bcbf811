"""InfluxDB's line protocol."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdcor_stream.formats.message_format import message_format
from sdcor_stream.formats.options import DataOptions
from tests.formats.test_properties import assert_paths_agree
from tests.support.clean import MATRIX, NAMES, RECORDS
from tests.support.commands import sdcor
from tests.support.reading import assert_reads_as, read_file, read_values, seeded

ANY = message_format(DataOptions(), None)
POINT = "motor,rack={rack} load={load},rpm={rpm}i,temp={temp} {time}\n"


def points(time=lambda n: (1_790_000_000 + n) * 10**9, records=RECORDS):
    return [POINT.format(rack=n % 2, time=time(n), **r) for n, r in enumerate(records)]


@pytest.mark.parametrize("time", [lambda n: n * 37 % 61, lambda _: ""])
def test_neither_tags_nor_the_time_are_features(time):
    assert_reads_as(read_values([line.encode() for line in points(time)]), NAMES, MATRIX)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_with_comments(tmp_path, encoding):
    path = tmp_path / "input"
    path.write_text("# DML\n" * 30 + "".join(points()), encoding, newline="\r\n")
    reading = read_file(path, keep=("measurement", "rack", "time"))
    assert_reads_as(reading, NAMES, MATRIX)
    assert reading.kept[1] == {"measurement": "motor", "rack": "1", "time": "1790000001000000000"}


def test_names_that_clash_stay_apart():
    assert ANY.fields(b"m,temp=hot,measurement=a temp=1,time=2u,on=t 3") == {
        "measurement": "m",
        "temp_tag": "hot",
        "measurement_tag": "a",
        "temp": 1,
        "time_field": 2,
        "on": True,
        "time": "3",
    }


@pytest.mark.parametrize(
    ("value", "reason"),
    [
        (b"m a=1 1\nm a=2 2\n", "several lines in one value"),
        (b"m a=1x 1790000000000000000", "not valid line protocol"),
        (b"m,rack=1 a=1,b=", "not valid line protocol"),
    ],
)
def test_a_bad_point_is_named(value, reason):
    assert reason in read_values([value]).errors[0]


@pytest.mark.parametrize("line", [b"20.5 mode=1 30", b"20.5;set a=1", b"20.5,set a=1"])
def test_a_line_of_cells_stays_one(line):
    assert ANY.fields(line)["0"] == 20.5


@pytest.mark.parametrize("series", ["1001,site=A", "10.5,site=A", "1001"])
@pytest.mark.parametrize("end", ["", " 1790000000"])
def test_a_measurement_may_be_a_number(series, end, tmp_path):
    lines = [f"{series} bar={bar}{end}" for bar in (3.9, 4.5)]
    (tmp_path / "in").write_text("\n".join(lines))
    assert_reads_as(read_values([line.encode() for line in lines]), ["bar"], [[3.9], [4.5]])
    assert_reads_as(read_file(tmp_path / "in"), ["bar"], [[3.9], [4.5]])
    assert_paths_agree(ANY, ["0"], [b"7,a b", *(line.encode() for line in lines)])


def test_the_fast_path_for_lines_leaves_points_alone():
    assert_paths_agree(ANY, ["2"], [b"a b 1", b"m a=1 1790000000"])


words = st.text("abé ,=", min_size=1, max_size=5).map(lambda word: f"x{word}x")


@seeded(100)
@given(words, words, words, st.floats(allow_nan=False, allow_infinity=False), st.text('a ,="\\'))
def test_whatever_is_escaped_is_read_back(measurement, tag, name, number, note):
    def escaped(text, marks=" ,="):
        return re.sub(f"([{re.escape(marks)}])", r"\\\1", text)

    text = escaped(note, '"\\')
    line = f'{escaped(measurement, " ,")},t={escaped(tag)} {escaped(name)}={number!r},n="{text}" 5'
    expected = {"measurement": measurement, "t": tag, name: number, "n": note, "time": "5"}
    assert ANY.fields(line.encode()) == expected


def test_a_loaded_file_is_scored_in_context(topic, tmp_path):
    (path := tmp_path / "input").write_text("".join(points(records=RECORDS * 2)))
    sdcor(
        "load", path, "--bootstrap-servers", topic.address, "--topic", topic.name, "--key", "rack"
    )
    flags = ["--group-by", "measurement,rack", "--time", "time", "--keep", "rack"]
    sdcor("run", *topic.flags, "--once", *flags)
    first = min(scores := topic.scores(), key=lambda score: score["time"])
    assert len(scores) == 120
    assert (first["time"], first["fields"]) == (1_790_000_000_000, {"rack": "0"})
    assert first["group"] == {"measurement": "motor", "rack": "0"}
