"""When an open incident is told again, and how severe it is."""

import numpy as np
import pytest

from sdcor_stream.incidents.finder import IncidentFinder
from sdcor_stream.incidents.pager import Policy
from tests.incidents.made import Stream, at, devices, minutes_of, paged, told


def mild():
    return devices(1, 3000)[0].fault(100, 2000, 1.1)


def pages_of(device, policy=Policy(pages=True)):  # noqa: B008 - it is frozen
    *messages, closed = told([device], policy)
    assert [each.pages for each in messages[1:]] == [
        closed.pages[:n] for n, page in enumerate(closed.pages, 1) if n > 1 and not page.held
    ]
    return closed


def test_an_outage_is_told_though_a_mild_incident_is_open():
    closed = pages_of(mild().fault(500, 600, 73, "errors"))
    assert minutes_of(closed.pages) == [101, 500]
    assert [(page.severity, page.reason.feature) for page in closed.pages] == [
        ("warning", "temp"),
        ("critical", "errors"),
    ]
    assert (closed.first_reasons[0].feature, closed.reasons[0].feature) == ("temp", "errors")
    assert closed.severity == "critical"


def test_a_critical_incident_is_told_again_when_it_is_much_worse():
    closed = pages_of(
        devices(1, 900)[0].fault(100, 800, 12).fault(300, 400, 20).fault(500, 600, 73)
    )
    assert minutes_of(closed.pages) == [100, 500]


def test_the_rise_of_the_first_records_belongs_to_their_page():
    device = devices(1, 900)[0].fault(100, 800, 12).fault(103, 800, 73)
    assert len(pages_of(device.fault(104, 800, 30, "rpm")).pages) == 1


def test_another_field_is_told_though_the_first_is_further_out():
    closed = pages_of(devices(1, 900)[0].fault(100, 800, 20).fault(300, 400, 9, "rpm"))
    assert [page.reason.feature for page in closed.pages] == ["temp", "rpm"]
    assert 300 <= minutes_of(closed.pages)[1] < 310


def test_a_flutter_is_told_once():
    device, rng = mild(), np.random.default_rng(0)
    for start in range(100, 2000, 20):
        device.fault(start, start + 10, 0.5).fault(start + 10, start + 20, rng.uniform(1.2, 2.9))
        device.fault(start + 15, start + 16, 2.5, "rpm")
    assert len(pages_of(device).pages) == 1


def test_it_is_told_a_few_times_at_most_and_new_fields_leave_room_for_worse():
    device = mild()
    for step in range(8):
        device.fault(200 + 50 * step, 220 + 50 * step, 3.5, f"field{step}")
        device.fault(1000 + 50 * step, 2000, 15 * 5**step)
    assert [page.reason.feature for page in pages_of(device).pages] == [
        *("temp", "field0", "field1"),
        *("temp", "temp"),
    ]


def test_unless_pages_are_asked_for_a_further_one_is_only_recorded():
    opened, closed = told([mild().fault(500, 600, 73)], Policy())
    assert (opened.severity, closed.severity) == ("warning", "critical")
    assert [page.held for page in closed.pages] == [False, True]


@pytest.mark.parametrize(("ratio", "expected"), [(3, []), (73, ["open", "closed"])])
def test_someone_on_call_for_critical_alone_gets_its_page_and_its_end(ratio, expected):
    messages = told([mild().fault(500, 600, ratio)])
    assert [each.status for each in messages if each.is_news("critical")] == expected


def muting(until, **more):
    return Policy(pages=True, mute=lambda _, __, time: "m1" if time < at(until) else None, **more)


def test_a_muted_incident_is_recorded_and_pages_nobody():
    messages = told([mild().fault(500, 600, 73)], muting(2500))
    assert [(each.muted, each.is_news()) for each in messages] == [("m1", False)] * 2


def test_a_fault_that_outlasts_its_mute_pages_then():
    [page] = paged(told([mild()], muting(700, url="http://web/incidents/{}".format)))
    assert (page.muted, minutes_of(page.sent_pages())) == (None, [700])
    assert page.url == f"http://web/incidents/{page.id}"


def test_a_silence_that_outlasts_its_mute_pages_then():
    fleet = devices(3, 400)
    fleet[0].away(100)
    stream, finder, found = Stream(fleet), IncidentFinder(muting(300, silence="auto")), []
    for start in range(0, 400, 50):
        stream.feed(finder, stream.between(start, start + 50))
        found += finder.settle()
    assert [(each.muted, each.is_news()) for each in found] == [("m1", False), (None, True)]
