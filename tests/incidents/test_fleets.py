"""One cause is one page."""

import numpy as np
import pytest

from sdcor_stream.incidents.finder import IncidentFinder
from tests.incidents.made import ALL, PAGES, Stream, devices, minutes_of, paged, told


def sites(count=40, minutes=600, **more):
    return devices(count, minutes, "north", **more), devices(count, minutes, "south", **more)


def kinds(messages):
    return [(each.kind, each.group.get("device") or each.group) for each in paged(messages)]


def test_a_site_that_fails_is_three_pages_and_its_members_are_recorded():
    north, south = sites()
    for number, device in enumerate(north):
        device.fault(100 + number // 4, 300, 2).fault(105 + number // 4, 300, 30 + number)
    found = told(north + south)
    assert kinds(found) == [
        ("outlier", "north0"),
        ("outlier", "north1"),
        ("fleet", {"site": "north"}),
    ]
    *members, fleet = [each for each in found if each.status == "closed"]
    assert {each.part_of for each in members} == {fleet.id}
    assert (fleet.members, len(members), fleet.peak, fleet.severity) == (40, 40, 69, "critical")
    assert fleet.records == sum(each.records for each in members)
    assert sum(each.is_news() for each in members) == 2


def test_a_holiday_at_every_site_is_three_pages_that_name_the_field_and_its_direction():
    (north, south), rng = sites(28, 5000, every=60), np.random.default_rng(0)
    for device in north + south:
        device.fault(1000 + rng.uniform(0, 240), 2000, rng.uniform(2, 4), "sales", -1)
    *_, fleet = pages = paged(told(north + south))
    assert (len(pages), fleet.group) == (3, {})
    assert (fleet.pages[0].reason.feature, fleet.pages[0].reason.deviation < 0) == ("sales", True)


def test_what_they_share_may_be_a_kept_field():
    fleet = [*devices(9, 300, kept={"rack": 7}), *devices(9, 300, prefix="e", kept={"rack": 8})]
    for device in fleet[:9]:
        device.fault(100, 200)
    first, _, whole = paged(told(fleet))
    assert first.fields == whole.group == {"rack": "7"}


def test_a_site_that_falls_silent_is_three_pages_and_closes_with_its_last_member():
    north, south = sites()
    found = told([device.away(100, 200 + n) for n, device in enumerate(north)] + south)
    assert [kind for kind, _ in kinds(found)] == ["silence", "silence", "fleet"]
    assert (found[-1].kind, found[-1].status, found[-1].members) == ("fleet", "closed", 40)
    assert (found[-1].group, minutes_of([found[-1].last])) == ({"site": "north"}, [239])


def test_a_lone_fault_pages_at_the_record_that_opens_it():
    north, south = sites()
    north[0].fault(100, 200)
    stream, finder = Stream(north + south), IncidentFinder(PAGES)
    stream.feed(finder, np.arange(100 * 80 + 1))
    assert kinds(finder.settle()) == [("outlier", "north0")]


def test_a_fleet_incident_pages_though_no_more_records_come():
    stream, finder = Stream([d.fault(100, 200) for d in devices(20, 101)]), IncidentFinder(PAGES)
    stream.feed(finder, np.arange(len(stream)))
    assert len(paged(finder.settle(idle=5))) == 2
    assert [each.members for each in finder.settle(idle=90)] == [20]


@pytest.mark.parametrize(
    ("device", "fault"),
    [
        ("south0", (100, 300)),
        ("south0", (120, 300)),
        ("north39", (100, 300, 3, "rpm")),
        ("north39", (120, 300, 3, "temp", -1)),
        ("north39", (120, 300, 73)),
        ("north39", (250, 300)),
        ("north5", (150, 300, 2.2, "rpm")),
        ("north5", (150, 300, 3, "rpm")),
        ("north5", (150, 300, 73)),
    ],
)
def test_an_unrelated_fault_during_a_storm_still_pages(device, fault):
    north, south = sites()
    for each in north[:39]:
        each.fault(100, 400)
    {each.group["device"]: each for each in north + south}[device].fault(*fault)
    pages = paged(told(north + south))
    [other] = [each for each in pages if each.group.get("device") == device]
    assert (len(pages), other.part_of) == (4, None)
    assert minutes_of(other.pages[-1:])[0] < fault[0] + 10


def test_faults_that_are_far_apart_in_time_are_no_fleet():
    fleet = [device.fault(100 + 30 * n, 500) for n, device in enumerate(devices(6, 600))]
    assert {kind for kind, _ in kinds(told(fleet))} == {"outlier"}


def test_where_lone_faults_are_common_three_at_once_are_chance_and_forty_are_not():
    fleet = devices(143, 1500, every=5)
    for number, device in enumerate(fleet):
        start = 12 * number if number < 100 else 1250 if number < 103 else 1400
        device.fault(start + 8 * (number % 2) * (number < 100), start + 20)
    [whole] = [each for each in told(fleet) if each.kind == "fleet" and each.is_opening]
    assert whole.members == 40


@pytest.mark.parametrize(("ratio", "feature"), [(73, "temp"), (3, "rpm")])
def test_a_storm_that_grows_much_worse_or_spreads_to_another_field_is_one_more_page(ratio, feature):
    north, south = sites()
    for device in north:
        device.fault(100, 400, 2).fault(200, 300, ratio, feature)
    *_, opened, again = pages = paged(told(north + south))
    assert (len(pages), again.id, again.pages[-1].reason.feature) == (4, opened.id, feature)


def test_in_a_file_that_is_sorted_by_group_each_fault_pages():
    fleet = [d.fault(200 * n, 200 * n + 20) for n, d in enumerate(devices(6, 2000), 1)]
    stream, finder = Stream(fleet), IncidentFinder(ALL)
    stream.feed(finder, np.argsort(stream.codes, kind="stable"))
    assert [kind for kind, _ in kinds(finder.finish())] == ["outlier"] * 6


def test_a_fleet_incident_that_came_by_chance_does_not_swallow_lone_faults_for_long():
    fleet = [d.fault(10 + 3 * n, 13 + 3 * n) for n, d in enumerate(devices(150, 470))]
    lone = [each for each in paged(told(fleet, PAGES)) if each.kind == "outlier"]
    assert [each.group["device"] for each in lone[-100:]] == [f"d{n}" for n in range(50, 150)]


def test_a_cause_that_spreads_over_hours_is_three_pages():
    fleet, rng = devices(55, 3000, every=5), np.random.default_rng(0)
    for device in fleet:
        device.fault(2000 + rng.uniform(0, 240), 2500)
    assert len(paged(told(fleet))) == 3


def test_a_small_fleet_incident_pages_again_when_it_becomes_a_large_one():
    fleet = [d.fault(100 if n < 3 else 130, 200) for n, d in enumerate(devices(90, 300))]
    assert [each.members for each in paged(told(fleet))] == [None, None, 3, 90]
