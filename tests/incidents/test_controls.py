import numpy as np
import pandas as pd
import pytest

from sdcor_stream.incidents.controls import Control, Mutes
from sdcor_stream.incidents.incident import Incident, Place
from sdcor_stream.results.reason import Reason

HOUR = 3_600_000
INCIDENT = Incident("", "open", {"device": "m-17"}, 1, 2.0, Place(), Place(), [])
SMALL, LARGE = Reason("motor.temp", 103.0, 100.0, 1.0), Reason("load", 150.0, 100.0, 1.0)


def berlin(*texts):
    return np.array([pd.Timestamp(text, tz="Europe/Berlin").value / 1e6 for text in texts])


def test_a_daily_mute_keeps_its_hour_when_the_clocks_change():
    [start] = berlin("2026-03-27 04:00")
    mute = Control(id="m", kind="mute", start=int(start), duration=HOUR, repeat="day")
    times = berlin("2026-03-26 04:30", "2026-03-28 04:30", "2026-03-30 04:30", "2026-03-30 05:30")
    assert mute.holds_at(times, "Europe/Berlin").tolist() == [False, True, True, False]


@pytest.mark.parametrize(
    ("settings", "reasons", "is_muted"),
    [
        ({}, [], True),
        ({"group": {"device": "m-*"}}, [LARGE], True),
        ({"group": {"device": "m-1"}}, [LARGE], False),
        ({"field": "motor"}, [SMALL], True),
        ({"field": "motor"}, [SMALL, LARGE], False),
        ({"field": "motor"}, [], False),
        ({"within": 0.05}, [SMALL], True),
        ({"within": 0.05}, [LARGE], False),
        ({"within": 0.05}, [Reason("load", 13.0, 12.9, 1.0, "stuck")], False),
        ({"duration": HOUR}, [SMALL], False),
    ],
)
def test_a_page_is_muted_only_if_all_of_it_is(settings, reasons, is_muted):
    mutes = Mutes("UTC")
    mutes.set([Control(id="m", kind="mute", start=0, **settings)])
    assert (mutes.of_page(INCIDENT, reasons, 2 * HOUR) == "m") == is_muted
