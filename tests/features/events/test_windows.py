"""From events to the rows of windows."""

import msgspec
import numpy as np
import pytest

from sdcor_stream.features.context import Context, group_of
from sdcor_stream.features.events.choosing import common_values
from sdcor_stream.features.events.plan import WindowPlan
from sdcor_stream.features.events.small_counts import is_chance
from sdcor_stream.features.events.sums import MOST_GROUPS
from sdcor_stream.features.events.windows import Windows, WindowState
from sdcor_stream.formats.json.format import JsonFormat
from sdcor_stream.formats.source import Batch
from sdcor_stream.formats.times.inference import infer_style
from tests.support.events import event, payments
from tests.support.metrics import START

PLAN = WindowPlan({"status": ["failed", "ok"]}, ["amount"])
STYLE = infer_style(["time"], [[1000 * START]])
CONTEXT = Context(group_by=("country",), time=("time",), style=STYLE, every=60, plan=PLAN)


def closing(minute):
    """Enough events to move the clock to this minute."""
    return [event(60 * minute, "clock")] * 8


def table(slices):
    """By country and minute, each row's features and place."""
    found = {}
    for _, rows in slices:
        for row, values in enumerate(rows.matrix.tolist()):
            country = group_of(rows.groups.name_at(row)).get("country")
            key = country, (rows.times[row] / 1000 - START) / 60
            assert key not in found
            found[key] = dict(zip(PLAN.features, values, strict=True))
            found[key]["place"] = rows.offsets[row], rows.items[row]
    return found


def take(windows, events, first=0):
    batch = Batch(offsets=first + np.arange(len(events)), payloads=events, extent=0)
    return list(windows.slices(batch))


def slices_of(events):
    return take(Windows(JsonFormat(), CONTEXT), events)


def test_a_window_has_counts_shares_and_measures_for_each_group_and_the_whole():
    events = [event(n / 4, "DE", "ok" if n % 4 else "failed", amount=n + 1) for n in range(100)]
    events += [event(30, "FR", "new", amount="text"), event(130, "FR")]
    found = table(slices_of(events + closing(4)))
    expected = {"count": 100, "status=failed.count": 25, "status=failed.share": 0.25}
    assert (expected | {"amount.mean": 50.5}).items() < found["DE", 0].items()
    assert found["DE", 0]["amount.p95"] == pytest.approx(95, rel=0.01)
    assert (found[None, 0]["count"], found[None, 0]["status=(other).count"]) == (101, 1)
    assert [found["FR", minute]["count"] for minute in range(3)] == [1, 0, 1]
    assert [found["DE", minute]["overdue"] for minute in range(3)] == [0, 100, 100]


def test_few_events_are_topped_up_and_a_few_more_are_no_alarm():
    events = [event(n) for n in range(60)] + [
        event(70, status=s) for s in ("failed", "failed", "ok")
    ]
    found = table(slices_of(events + closing(4)))
    assert found["DE", 1]["status=failed.share"] == pytest.approx(2 / 30)
    assert np.isnan(found["DE", 2]["status=failed.share"])
    assert found["DE", 2]["overdue"] == 0
    assert is_chance("status=failed.share", 2 / 30, 3)
    assert is_chance("status=failed.count", 2, 3)
    assert not is_chance("status=failed.share", 2 / 30, 3_000)
    assert not is_chance("count", -2, 0)


def test_a_window_waits_a_minute_and_what_misses_it_is_counted():
    events = [event(1), *closing(1.9), event(2), *closing(2), event(3), b"{}", b"{broken"]
    (_, first), *_ = slices = slices_of(events)
    assert (table(slices)["DE", 0]["count"], first.missed, list(first.errors)) == (2, 1, [19, 20])


def test_a_few_wrong_clocks_close_no_window():
    ordinary = [event(n) for n in range(20)]
    events = ordinary + [event(7_200)] * 7 + ordinary + closing(2)
    assert table(slices_of(events))["DE", 0]["count"] == 40


def test_when_nothing_comes_the_clock_goes_on_and_a_late_event_does_not_put_it_back():
    windows = Windows(JsonFormat(), CONTEXT)
    assert not table(take(windows, [event(0)] * 20))
    windows.wait(119)
    assert not table(windows.closed_rows())
    take(windows, [event(-600)], 20)
    windows.wait(61)
    found = table(windows.closed_rows())
    assert [found["DE", minute]["count"] for minute in (0, 1)] == [20, 0]
    assert len({row["place"] for row in found.values()}) == 4


def test_batches_and_restarts_change_nothing():
    events, slices = payments(60, stop=(20, 40)), []
    events = [each[:-1] + b', "amount": %a}' % (n / 7 - 30) for n, each in enumerate(events)]
    stored = msgspec.json.encode(WindowState())
    for start in range(0, len(events), 17):
        windows = Windows(JsonFormat(), CONTEXT)
        windows.restore(msgspec.json.decode(stored, type=WindowState))
        slices += take(windows, events[start : start + 17], start)
        stored = msgspec.json.encode(windows.state())
    assert len(table(slices)) > 150
    np.testing.assert_equal(table(slices), table(slices_of(events)))


def test_groups_values_and_gaps_are_bounded(caplog):
    found = table(slices_of([event(1, f"c{n}") for n in range(2_000)] + closing(2)))
    assert (len(found), found[None, 0]["count"]) == (MOST_GROUPS, 2_000)
    assert "count only in the whole" in caplog.text
    found = table(slices_of([event(1)] * 20 + closing(500_000) + closing(500_003)))
    assert max(minute for country, minute in found if country == "DE") == 1_440
    assert found["clock", 500_001]["count"] == 0
    assert common_values([f"user-{n % 50}" for n in range(500)]) == []
    assert common_values(["a", "b", 200.0, "200"] * 9 + ["rare"]) == ["200", "a", "b"]
