"""Each way to write a time gives the moment that was meant."""

from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from sdcor_stream.formats.times.inference import infer_style, read_times
from sdcor_stream.formats.times.style import TimeStyle

NOON = 1_706_702_400_000
MIDNIGHT = NOON - 12 * 3_600_000
HOUR = 3_600_000


def read(zone="UTC", **fields):
    columns = list(fields.values())
    return read_times(columns, infer_style(list(fields), columns), zone).tolist()


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        *[(value, NOON) for value in (NOON // 1000, NOON, NOON * 1000, str(NOON), f" {NOON} ")],
        (NOON * 10**6 + 123_456_789, NOON + 123),
        (1706702400.123, NOON + 123),
        ("1706702400.9996", NOON + 999),
        (Decimal("1706702400.5"), NOON + 500),
        (12.5, 12_500),
        (0, 0),
        ("2024-01-31T12:00:00Z", NOON),
        ("2024-01-31t12:00:00z", NOON),
        ("2024-01-31 12:00:00.000", NOON),
        ("2024-01-31 13:00:00.000+0100", NOON),
        ("2024-01-31T06:30:00-05:30", NOON),
        ("2024-01-31 13:00:00+01", NOON),
        ("2024-01-31T12:00:00.999999999Z", NOON + 999),
        ("2024-01-31 12:00:00,5", NOON + 500),
        ("2024-01-31T12:00", NOON),
        ("2024-01-31T12", NOON),
        ("2024-01-31-12.00.00", NOON),
        ("2024-01-31T13:00:00+01:00[Europe/Berlin]", NOON),
        ("2024-01-31 12:00:00 +0000 UTC", NOON),
        ("2024-01-31T12:00Z[UTC]", NOON),
        ("2024-01-31T12:00:00.250Z[Europe/London]", NOON + 250),
        ("2024-01-31 13:00:00.850913808 +0100 CET m=+2.850913808", NOON + 850),
        ("2024-01-31 12:00:00 +0000 UTC m=-0.000000001", NOON),
        ("2024-01-31 09:00:00 -0300 -03", NOON),
        ("2024-01-31 17:45:00.5 +0545 +0545 m=+86400.000000000", NOON + 500),
        ("2024-01-31 12:00:00 UTC", NOON),
        ("2024-01-30 24:00", MIDNIGHT),
        ("2024-01-30T23:59:60Z", MIDNIGHT),
        ("2024-01-31-05:00", MIDNIGHT + 5 * HOUR),
        *[(value, MIDNIGHT) for value in ("2024-01-31", "20240131", 20240131, "2024/01/31")],
        *[(value, MIDNIGHT) for value in ("2024-W05-3", "2024-031", "31-JAN-24", "31Jan2024")],
        ("2024-01", MIDNIGHT - 30 * 24 * HOUR),
        *[(value, NOON) for value in ("20240131T120000", "20240131T1200Z", 20240131120000)],
        ("2024/1/31 12:0:0", NOON),
        ("31/01/2024 12:00", NOON),
        ("31.1.24 12.00", NOON),
        ("1-31-24 12:00 PM", NOON),
        ("1/31/2024, 12:00:00\u202fAM", MIDNIGHT),
        ("January 31st, 2024 at 1 p.m.", NOON + HOUR),
        ("Wed, 31 Jan 2024 12:00:00 GMT", NOON),
        ("Wed, 31 Jan 2024 07:00:00 EST", NOON),
        ("31/Jan/2024:05:00:00 -0700", NOON),
        ("Wed Jan 31 12:00:00 2024", NOON),
        ("Wed Jan 31 13:00:00 CET 2024", NOON),
        ("Wed Jan 31 2024 13:00:00 GMT+0100 (Central European Standard Time)", NOON),
        ("1969-12-31T23:59:59.9995Z", -1),
        ("01/01/69", -365 * 24 * HOUR),
        (datetime(2024, 1, 31, 12), NOON),
        (datetime(2024, 1, 31, 13, tzinfo=ZoneInfo("Europe/Berlin")), NOON),
        (date(2024, 1, 31), MIDNIGHT),
        (np.datetime64("2024-01-31T12:00:00.000000001"), NOON),
    ],
)
def test_one_value(value, expected):
    assert read_times([[value]], TimeStyle(), "UTC").tolist() == [expected]
    assert read(at=[value, None])[0] == expected


@pytest.mark.parametrize(
    "value",
    [
        *[None, True, "", "NA", "NaT", "soon", "true", b"1", [1], time(12), "12:00", "x" * 10**6],
        *[np.nan, np.inf, 1e300, 10**400, Decimal("sNaN"), "1e999", "01/02/2024", "01.13.2024"],
        *["2023-02-29", "0000-00-00", "2024-01-31 24:01", "2024-01-31 12:60", "1/31/24 13:00 PM"],
        *["Jan 31 12:00:00", "2024-01-31 12:00 IST", "2024-01-31T12:00+24:00", "2023-366"],
        *["9999-12-31T24:00", "0001-01-01T00:00+01:00", "2024-01-31\n2024-01-31"],
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_is_no_time_is_nan(value):
    assert np.isnan(read_times([[value]], TimeStyle(), "Asia/Tokyo")).all()


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"t": [45322.5, 45322 + 1 / 24]}, [NOON, MIDNIGHT + HOUR]),
        ({"t": [0, 45322.5]}, [np.nan, NOON]),
        ({"t": [3, 45322.5]}, [3_000, 45_322_500]),
        ({"uptime": [45322.5]}, [45_322_500]),
        ({"t": [2024013112, 202401311300]}, [NOON, NOON + HOUR]),
        ({"t": [20240131] * 30 + [20240132]}, [MIDNIGHT] * 30 + [np.nan]),
        ({"t": [NOON, NOON // 1000, NOON * 1000, NOON * 10**6]}, [NOON] * 4),
        ({"t": [NOON, NOON, -86_400_000]}, [NOON, NOON, -86_400_000]),
        ({"t": [NOON, "2024-01-31T12:00Z", "?"]}, [NOON, NOON, np.nan]),
        ({"Year": [1970, 1971]}, [0, 365 * 24 * HOUR]),
    ],
)
def test_what_numbers_mean(fields, expected):
    np.testing.assert_array_equal(read(**fields), expected)


@pytest.mark.parametrize(
    "record",
    [
        {"Date": "31/01/2024", "Time": "12.30.00"},
        {"Time": "12:30 PM", "Date": "1/31/2024"},
        {"a": date(2024, 1, 31), "b": time(12, 30)},
        {"a": datetime(2024, 1, 31), "b": datetime(1899, 12, 30, 12, 30)},
        {"a": "2024-01-31 00:00:00.000", "b": timedelta(hours=12.5)},
        {"a": "2024-01-31", "b": "13:30:00+01:00"},
        {"a": "2024-01-31", "b": "13:30", "c": "+0100"},
        {"a": "2024-01-31", "b": "12:30", "c": "PM"},
        {"a": "2024-01-31", "b": 12.5},
        {"a": "2024-01-31", "b": 12, "c": 30},
        {"a": "2024-01-31", "minute_of_day": 750},
        {"a": 20240131, "b": 1230},
        {"a": 20240131, "b": 123000},
        {"a": 45322, "b": 12.5 / 24},
        {"secs": NOON // 1000 + 1800, "nsecs": 999_000},
        {"year": 2024, "month": 1, "day": 31, "hour": 12, "minute": 30, "second": 0},
        {"Minute": 30, "Hour": 12, "DayOfMonth": 31, "Month": "Jan", "Year": "2024"},
        {"YY": 24, "MM": 1, "DD": 31, "hh": 12, "mm": 30},
        {"f1": 2024, "f2": 1, "f3": 31, "f4": 12, "f5": 30},
        {"tag": 31, "monat": 1, "jahr": 2024, "zeit": "12:30"},
        {"year": 2024, "doy": 31, "hour": 1230},
    ],
    ids=str,
)
def test_several_fields(record):
    fields = {name: [value, None] for name, value in record.items()}
    np.testing.assert_array_equal(read(**fields), [NOON + HOUR / 2, np.nan])


@pytest.mark.parametrize(
    ("clocks", "minutes"),
    [([0, 24], [0, 1440]), ([9.1, 18.45], [550, 1125]), ([70, 1390], [70, 1390])],
)
def test_a_number_beside_a_date(clocks, minutes):
    assert read(a=["2024-01-31"] * 2, b=clocks) == [MIDNIGHT + m * 60_000 for m in minutes]


def test_impossible_parts_are_nan():
    style = TimeStyle(parts=("year", "month", "day", "hour"))
    rows = [
        (2023, 2, 29, 0),
        (2024, 13, 1, 0),
        (2024, 1, 1, 25),
        (1e30, 1, 1, 0),
        (2024, 1.5, 1, 0),
    ]
    assert np.isnan(read_times(list(zip(*rows, strict=True)), style, "UTC")).all()


@pytest.mark.parametrize("kind", ["M8[ns]", "M8[ms]", "M8[s]", "M8[h]", "U30", "O"])
def test_arrays_of_dates(kind):
    column = np.array(["2024-01-31T12:00", "NaT"], "M8[s]").astype(kind)
    np.testing.assert_array_equal(read_times([column], TimeStyle(), "UTC"), [NOON, np.nan])


def test_masked_numbers_are_missing():
    column = np.ma.masked_array([NOON, NOON], [False, True])
    np.testing.assert_array_equal(read_times([column], TimeStyle(), "UTC"), [NOON, np.nan])


def test_the_zone_is_only_for_times_that_name_none():
    values = ["2024-01-31 13:00", 20240131130000, "2024-01-31 12:00Z", NOON]
    values.append(datetime(2024, 1, 31, 12, tzinfo=UTC))
    assert read_times([values], TimeStyle(), "Europe/Berlin").tolist() == [NOON] * 5
