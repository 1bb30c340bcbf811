"""Zones agree with the standard library, also at the moment when the clocks change."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from sdcor_stream.errors import UsageError
from sdcor_stream.formats.times.inference import read_times
from sdcor_stream.formats.times.style import TimeStyle
from sdcor_stream.formats.times.zones import check_zone, local_times

ZONES = ["Europe/Berlin", "America/Sao_Paulo", "Australia/Lord_Howe", "Pacific/Apia"]


def read(texts, zone="UTC"):
    return read_times([texts], TimeStyle(), zone)


@pytest.mark.parametrize("name", ["UTC", "Europe/Berlin", "Etc/GMT+5"])
def test_known_zones(name):
    check_zone(name)


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        *[(name, "mean Europe/Berlin") for name in ("Europe/Berln", "europe/berlin", "Berlin")],
        ("new york", "mean America/New_York"),
        *[(name, "no time zone") for name in ("", "Europe", "+01:00", "localtime", "../x")],
    ],
)
def test_unknown_zones(name, advice):
    with pytest.raises(UsageError, match=advice):
        check_zone(name)


def test_a_repeated_hour_is_the_first_and_a_skipped_one_moves_on():
    times = read(["2024-10-27 02:30", "2024-03-31 02:30"], "Europe/Berlin")
    assert times.tolist() == read(["2024-10-27 02:30+02:00", "2024-03-31 03:30+02:00"]).tolist()


@pytest.mark.parametrize("zone", ZONES)
def test_both_sides_of_every_half_hour_of_a_year(zone):
    rules = ZoneInfo(zone)
    edges = np.arange("2011-01", "2012-01-02", 30, "M8[m]").astype("M8[ms]")
    moments = np.concatenate([edges, edges - np.timedelta64(1, "ms")])
    times = moments.astype(np.int64).astype(float)
    ahead = [datetime.fromtimestamp(t // 1000, rules).utcoffset().total_seconds() for t in times]
    np.testing.assert_array_equal(local_times(times, zone) - times, np.array(ahead) * 1000)
    ahead = [rules.utcoffset(wall).total_seconds() for wall in moments.tolist()]
    np.testing.assert_array_equal(times - read(moments, zone), np.array(ahead) * 1000)


def test_absurd_times():
    times = np.array([np.nan, np.inf, -np.inf, 1e300, -1e300, 0])
    np.testing.assert_array_equal(local_times(times, "Europe/Berlin"), [*times[:-1], 3_600_000])
    assert np.isnan(local_times(times[:1], "Europe/Berlin")).all()
    assert len(local_times(times[:0], "Europe/Berlin")) == 0
    assert local_times(times, "UTC") is times
