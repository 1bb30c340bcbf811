"""Who is silent, and who only seems so."""

import numpy as np
import pytest

from sdcor_stream.incidents.clock import HOUR, YEAR
from sdcor_stream.incidents.finder import IncidentFinder
from sdcor_stream.incidents.pager import Policy
from tests.incidents.made import (
    ALL,
    Device,
    Restarting,
    Stream,
    at,
    devices,
    minutes_of,
    paged,
    told,
)

DAY = 1440


def who(messages):
    return [(each.group.get("device", ""), each.status) for each in messages]


def page_minutes(messages):
    return minutes_of(each.pages[-1] for each in paged(messages))


@pytest.mark.parametrize("every", [1, 60])
def test_a_group_is_told_after_a_few_of_its_own_gaps_and_closes_when_it_is_back(every):
    device = devices(1, 400 * every, every=every, prefix="x")[0].away(100 * every, 200 * every)
    opened, closed = told([device, *devices(9, 400 * every, every=every)])
    assert (opened.kind, opened.group, opened.severity) == ("silence", {"device": "x0"}, "warning")
    assert 103 * every < page_minutes([opened])[0] < 106 * every
    assert minutes_of([closed.first, closed.last]) == [99 * every, 200 * every]


def test_a_given_time_is_taken_as_it_is_and_off_tells_nothing():
    fleet = devices(4, 100)
    fleet[0].away(5, 12).away(50)
    assert page_minutes(told(fleet, Policy(silence=600))) == [59]
    assert not told(fleet, Policy(pages=True))


def test_one_outage_does_not_hide_the_next():
    fleet = devices(4, 3000)
    fleet[0].away(100, 1000).away(2000, 2020)
    assert who(told(fleet)) == [("d0", "open"), ("d0", "closed")] * 2


def test_breaks_that_keep_coming_at_no_fixed_time_become_ordinary():
    fleet = devices(4, 3 * DAY)
    for start in range(100, 3 * DAY, 317):
        fleet[0].away(start, start + 60)
    assert len(paged(told(fleet))) == 3


def test_lost_messages_and_devices_that_report_on_change_are_not_silent():
    rng, fleet = np.random.default_rng(0), devices(30, 7 * DAY, every=5)
    for device in fleet[:10]:
        device.minutes = device.minutes[rng.random(len(device.minutes)) > 0.1]
    for device in fleet[10:]:
        minutes = rng.exponential(20, 600).cumsum()
        device.minutes = minutes[minutes < 7 * DAY]
    assert not told(fleet)


def shop(name="shop", days=28):
    """Open from 8 to 20, but not on Sundays."""
    minutes = np.arange(0, days * DAY, 10.0)
    is_open = (minutes % DAY >= 480) & (minutes % DAY < 1200) & (minutes // DAY % 7 != 6)
    return Device({"device": name}, minutes[is_open])


def test_a_shop_is_told_for_its_first_night_and_first_sunday_and_when_it_fails_by_day():
    failing = shop().away(22 * DAY + 600, 22 * DAY + 900).away(24 * DAY, 24 * DAY + 800)
    found = page_minutes(told([failing, *devices(9, 28 * DAY, every=10)]))
    assert [minute // DAY for minute in found] == [0, 6, 22, 24]
    assert found[2] % DAY < 660
    assert found[3] % DAY < 620


def test_a_topic_of_shops_is_told_as_one():
    found = paged(told([shop(f"shop{n}") for n in range(12)]))
    assert [(each.group, each.kind) for each in found] == [({}, "silence")] * 2


def test_a_topic_that_goes_quiet_is_one_incident_and_who_stays_away_is_another():
    fleet = [device.away(100, 300 + n % 3) for n, device in enumerate(devices(40, 400))]
    fleet[0].away(100)
    found = told(fleet)
    assert who(found) == [("", "open"), ("", "closed"), ("d0", "open")]
    assert found[0].severity == "critical"


def test_a_topic_that_stays_quiet_is_told_by_the_callers_idleness():
    stream, finder = Stream([d.away(100, 200) for d in devices(3, 300)]), IncidentFinder(ALL)
    stream.feed(finder, stream.between(0, 100))
    assert finder.settle() == finder.settle(idle=200) == finder.settle(idle=900, behind=[0]) == []
    assert who(finder.settle(idle=900) + finder.settle(idle=999)) == [("", "open")]
    for row in stream.between(200, 300):
        stream.feed(finder, np.array([row]))
        assert who(finder.settle()) == [("", "closed")] * int(row == 300)


def test_a_partition_that_lags_or_stalls_is_judged_only_as_far_as_it_was_read():
    fleet = [*devices(9, 900), *devices(9, 900, prefix="late", partitions=1)]
    fleet[0].away(300)
    fleet[-1].away(500)
    stream, finder = Stream(fleet), IncidentFinder(ALL)
    rows = np.arange(len(stream))
    is_late = (stream.partitions == 1) & (stream.minutes >= 100)
    stream.feed(finder, rows[~is_late])
    assert who(finder.settle(behind=[1])) == [("d0", "open")]
    stream.feed(finder, rows[is_late & (stream.minutes < 400)])
    assert not finder.settle(behind=[1])
    stream.feed(finder, rows[is_late & (stream.minutes >= 400)])
    assert who(finder.settle()) == []
    later = Stream(devices(9, 920)[1:] + devices(8, 920, prefix="late", partitions=1))
    later.feed(finder, later.between(900, 920))
    assert who(finder.settle()) == [("late8", "open")]


def test_records_that_were_lost_while_we_were_down_are_no_silence():
    stream, finder = Stream(devices(9, 900)), IncidentFinder(ALL)
    stream.feed(finder, stream.between(0, 100))
    finder.settle()
    finder.excuse(at(700))
    stream.feed(finder, stream.between(700, 900))
    assert not finder.settle()


@pytest.mark.parametrize("error", [-56 * YEAR, -2 * HOUR, 2 * HOUR, 70 * YEAR])
def test_one_wrong_clock_silences_nobody_and_hides_nobody(error):
    fleet = devices(8, 900)
    fleet[0].clock_error = np.where(fleet[0].minutes > 100, error, 0)
    fleet[1].away(500)
    assert who(told(fleet)) == [("d1", "open")]


def pods(births, lives, end):
    return [
        Device({"device": f"pod{n}"}, np.arange(born, min(born + life, end), 1.0))
        for n, (born, life) in enumerate(zip(births, lives, strict=True))
    ]


def test_a_pod_that_is_replaced_is_not_told_and_one_that_is_not_is():
    fleet = pods([0] * 6 + [200, 260, 320], [200, 260, 320, 400] + [900] * 5, 600)
    assert who(told(fleet)) == [("pod3", "open")]


def test_where_members_come_and_go_only_the_first_few_are_told_and_an_old_one():
    births = range(100, 5000, 150)
    fleet = [*pods(births, [90] * len(births), 6000), *devices(9, 6000)]
    fleet[-1].away(4020)
    assert [name for name, _ in who(told(fleet))] == ["pod0", "pod1", "pod2", "d8"]


def test_a_group_that_stays_away_is_retired_with_all_its_incidents():
    fleet = devices(3, 10 * DAY, every=30)
    fleet[0].fault(1200, DAY).away(DAY)
    stream, finder = Stream(fleet), IncidentFinder(ALL)
    stream.feed(finder, stream.between(0, 7.5 * DAY))
    assert [each.kind for each in finder.settle()] == ["outlier", "silence"]
    stream.feed(finder, stream.between(7.5 * DAY, 10 * DAY))
    assert who(finder.settle()) == [("d0", "closed")] * 2
    assert stream.names[0] not in finder.table.slots


def test_turning_silence_off_closes_its_incidents_and_the_time_without_it_is_no_silence():
    fleet, state, found = devices(9, 900), Restarting(ALL), []
    fleet[0].away(50, 400)
    stream = Stream(fleet)
    for start, state.policy in ((0, ALL), (300, Policy()), (600, ALL)):
        state.restart()
        stream.feed(state.finder, stream.between(start, start + 300))
        found.append(who(state.finder.settle()))
    assert found == [[("d0", "open")], [("d0", "closed")], []]
