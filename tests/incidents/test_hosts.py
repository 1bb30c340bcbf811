"""Metrics of one host that go wrong together are one page."""

import numpy as np

from tests.incidents.made import Device, paged, told


def metrics(host, count=5):
    return [Device({"measurement": f"m{n}", "host": host}, np.arange(600.0)) for n in range(count)]


def pages(fleet):
    return [(each.group.get("host"), each.group.get("measurement")) for each in paged(told(fleet))]


def test_only_the_first_of_a_host_pages_and_the_others_are_recorded_under_the_host():
    first, second = metrics("a"), metrics("b")
    for number, metric in enumerate(first):
        metric.fault(100 + number, 200, feature=f"f{number}")
    second[0].fault(102, 200, feature="other")
    assert pages(first + second) == [("a", "m0"), ("b", "m0")]
    [opened, closed] = [each for each in told(first + second) if each.kind == "fleet"]
    assert (opened.group, closed.status, closed.members) == ({"host": "a"}, "closed", 4)
    assert not closed.is_news()


def test_a_metric_pages_if_it_comes_later_is_more_severe_or_outlasts_the_first():
    for start, end, ratio in [(150, 200, 3), (101, 200, 90), (101, 500, 3)]:
        first, other = metrics("a", 2)
        fleet = [first.fault(100, 200), other.fault(start, end, ratio)]
        assert pages(fleet) == [("a", "m0"), ("a", "m1")]


def test_many_hosts_that_go_wrong_together_are_still_a_fleet():
    fleet = [
        m.fault(100, 200, feature=m.group["measurement"])
        for n in range(30)
        for m in metrics(f"h{n}", 2)
    ]
    assert len(pages(fleet)) == 6, "three for each symptom, and not one for each host"
