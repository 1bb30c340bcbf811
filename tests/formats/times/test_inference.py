"""A sample settles what one value cannot, or the user is told what to do."""

import msgspec
import pytest

from sdcor_stream.errors import UsageError
from sdcor_stream.formats.times.inference import infer_style
from sdcor_stream.formats.times.style import TimeStyle


@pytest.mark.parametrize(
    ("dates", "known", "day_first"),
    [
        (["01/02/2024", "13/02/2024"], None, True),
        (["01/02/2024", "02/13/2024"], None, False),
        (["13/02/2024"] * 50 + ["02/13/2024"], None, True),
        (["01/01/2024"], None, None),
        (["01.02.2024"], None, None),
        (["01/02/2024"], False, False),
        (["2024-02-01"], True, True),
        (["01/02/2024", "13/02/2024"], False, True),
        (["01/02/2024"] * 200 + ["13/02/2024"], False, False),
    ],
)
def test_day_or_month_first(dates, known, day_first):
    assert infer_style(["t"], [dates], TimeStyle(day_first=known)).day_first is day_first


@pytest.mark.parametrize(
    ("numbers", "known", "meaning"),
    [
        ([45_000, 45_001], None, "serial"),
        ([45_000, 45_001], "elapsed", "elapsed"),
        ([20240131], "elapsed", "elapsed"),
        ([60_000], "serial", "serial"),
        ([2024013112], "seconds", "seconds"),
        ([20240131], "milliseconds", "compact"),
        ([1_706_702_400], "elapsed", "seconds"),
        (["2024-01-31"], "serial", "serial"),
    ],
)
def test_known_numbers_stand_unless_contradicted(numbers, known, meaning):
    assert infer_style(["t"], [numbers], TimeStyle(numbers=known)).numbers == meaning


def test_known_parts_stand():
    known = TimeStyle(parts=("day", "month", "year"))
    assert infer_style(["a", "b", "c"], [[1], [2], [2024]], known) == known
    known = TimeStyle(parts=("date", "hhmmss"))
    assert infer_style(["a", "b"], [["2024-01-31"], [15]], known) == known


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"t": []}, "No sampled record has a value in 't'"),
        ({"a": [2024], "b": ["NA"]}, "No sampled record has a value in 'b'"),
        ({"a": [2024, None], "b": [None, 1]}, "values in all of 'a,b'"),
        ({"t": ["2024-01-31", "red", "green"]}, "not times, such as 'red'"),
        ({"t": [True, False]}, "not times, such as True"),
        ({"a": [3.5], "b": [700]}, "not times, such as 3.5, 700"),
        ({"a": ["2024-01-31"], "b": ["red"]}, "not times"),
        ({"a": ["2024-01-31"], "period": [48]}, "'period' does not seem to hold a time of day"),
        ({"Time": ["12:30:00"]}, "no date, such as '12:30:00'.*--time Date,Time"),
        ({"t": ["01/01/2024", "01/02/2024"]}, "day or the month first, as in '01/02/2024'"),
        ({"t": ["13/01/2024", "01/13/2024", "01/02/2024"]}, "one order throughout"),
        ({"a": ["01/02/2024"], "b": ["12:00"]}, "day or the month first"),
        ({"a": [1], "b": [2], "c": [2024]}, "may be the month.*year, month, day"),
    ],
)
def test_refusals(fields, message):
    with pytest.raises(UsageError, match=message):
        infer_style(list(fields), list(fields.values()))


def test_a_stored_style_is_read_back():
    stored = b'{"day_first":true,"numbers":"serial","parts":["date","clock"]}'
    style = TimeStyle(True, "serial", ("date", "clock"))
    assert msgspec.json.encode(style) == stored
    assert msgspec.json.decode(stored, type=TimeStyle) == style
    assert msgspec.json.decode(b"{}", type=TimeStyle) == TimeStyle()
