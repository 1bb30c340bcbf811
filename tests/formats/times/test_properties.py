"""What is written is read back, nothing raises, and a batch changes no value's time."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdcor_stream.errors import UsageError
from sdcor_stream.formats.times.inference import infer_style, read_times
from sdcor_stream.formats.times.style import TimeStyle
from tests.support.reading import seeded

WRITERS = [
    lambda moment: [moment.timestamp()],
    lambda moment: [str(int(moment.timestamp()) * 10**9)],
    lambda moment: [moment.astimezone(timezone(timedelta(minutes=-210))).isoformat()],
    lambda moment: [int(f"{moment:%Y%m%d%H%M%S}")],
    lambda moment: [moment.timestamp() / 86_400 + 25_569],
    lambda moment: [f"{moment:%m/%d/%y %I:%M:%S %p}"],
    lambda moment: [f"{moment:%d/%b/%Y:%H:%M:%S %z}"],
    lambda moment: [moment.ctime()],
    lambda moment: [f"{moment:%d-%m-%Y}", f"{moment:%H.%M.%S}"],
    lambda moment: moment.timetuple()[:6],
]
STYLES = [
    *[TimeStyle(None, numbers) for numbers in (None, "compact", "serial", "milliseconds")],
    TimeStyle(True, "elapsed", ("date", "clock")),
    TimeStyle(False, None, ("date", "hh.mm")),
    TimeStyle(parts=("year", "month", "day", "hour")),
    TimeStyle(parts=("year", "day", "hhmmss")),
]
PIECES = ["2024-01-31", "20240131", "9999-12-31", "1/2/24", "Jan", "T", " ", "12", ":00", ".5"]
PIECES += ["24", "Z", "+01", "-", "pm", "\n", "\x00", "٣", "\ud800", "1706702400"]
VALUES = st.one_of(
    st.lists(st.sampled_from(PIECES), max_size=5).map("".join),
    st.sampled_from([None, True, 2024, 1, 12, 20240131, 45322.5, 1706702400, 10**400, [], {}]),
    st.integers() | st.floats() | st.decimals() | st.text(max_size=5),
    st.datetimes(timezones=st.none() | st.timezones()) | st.dates() | st.times() | st.timedeltas(),
    st.datetimes().map(datetime.isoformat),
)


@pytest.mark.parametrize("write", WRITERS)
def test_round_trip(write):
    seconds = np.random.default_rng(0).integers(700_000_000, 2_400_000_000, 500)
    rows = [write(datetime.fromtimestamp(second, UTC)) for second in seconds.tolist()]
    columns = list(zip(*rows, strict=True))
    style = infer_style([f"f{index}" for index in range(len(columns))], columns)
    np.testing.assert_array_equal(read_times(columns, style, "UTC"), seconds * 1000)


@seeded(150)
@pytest.mark.filterwarnings("error")
@given(st.data(), st.sampled_from(STYLES), st.sampled_from(["UTC", "America/New_York"]))
def test_any_values_read_as_they_do_alone(data, style, zone):
    width = len(style.parts) or data.draw(st.integers(1, 2))
    rows = data.draw(st.lists(st.tuples(*[VALUES] * width), max_size=5))
    columns = [[row[index] for row in rows] for index in range(width)]
    alone = [read_times([[value] for value in row], style, zone)[0] for row in rows]
    times = read_times(columns, style, zone)
    np.testing.assert_array_equal(times, alone)
    np.testing.assert_array_equal(times, np.floor(times))
    with suppress(UsageError):
        read_times(columns, infer_style(["a", "b", "c", "year"][:width], columns, style), zone)
