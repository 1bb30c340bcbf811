import pytest

from sdcor_stream.observe.incident_words import describe_change, summarise
from tests.incidents.made import devices, paged, told

SINCE = "since 2026-09-28 01:40 UTC"


def fleet_with(harm, count):
    fleet = devices(9, 400, "north") + devices(9, 400, "south")
    for device in fleet[:count]:
        harm(device)
    return fleet


@pytest.mark.parametrize(
    ("harm", "count", "sentence", "line"),
    [
        (
            lambda d: d.fault(100, 200, 3, "te\nmp", -1),
            1,
            rf"te\nmp is too low on site=north device=north0 {SINCE}: -3, expected 0.",
            r"site=north device=north0: peak 3x, 1 record: te\nmp -3, expected 0 (100%)",
        ),
        (
            lambda d: d.fault(100, 200, 3).fault(150, 200, 2.5, "rpm"),
            1,
            "rpm is now too high as well on site=north device=north0 after a first sign at "
            "2026-09-28 01:40 UTC: 2.5, expected 0.",
            "rpm 2.5, expected 0 (41%)",
        ),
        (
            lambda d: d.fault(100, 200),
            9,
            f"temp is too high on 9 groups with site=north {SINCE}: for one, 3, expected 0.",
            "9 groups with site=north: peak 3x",
        ),
        (
            lambda d: d.away(101),
            1,
            f"site=north device=north0 has sent nothing {SINCE}.",
            f"site=north device=north0: silent {SINCE}",
        ),
        (
            lambda d: d.away(101),
            9,
            f"9 groups with site=north have sent nothing {SINCE}.",
            "9 groups with site=north: silent",
        ),
        (lambda d: d.away(101, 300), 18, f"The topic has sent nothing {SINCE}.", "the topic: "),
    ],
)
def test_a_page_says_what_is_wrong_where_and_since_when(harm, count, sentence, line):
    page = paged(told(fleet_with(harm, count)))[-1]
    assert summarise(page) == sentence
    assert line in describe_change(page)
