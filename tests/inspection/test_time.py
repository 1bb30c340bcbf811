import numpy as np
import pytest

from sdcor_stream.inspection.time_fields import is_spread
from tests.inspection.made import START, STEPS, drawn, inspected, named, noise, written

HOURS = START + STEPS * 3600
PARTS = {
    name: list(map(int, written(HOURS, layout)))
    for name, layout in {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H"}.items()
}
DAYS = written(HOURS, "%d/%m/%Y")
CASES = {
    "Unix": ({"when": HOURS * 1000}, "when"),
    "ISO": ({"when": written(HOURS)}, "when"),
    "elapsed": ({"t": STEPS / 2}, "t"),
    "late records": ({"ts": HOURS + drawn(4) * 3600}, "ts"),
    "date and clock": ({"Date": DAYS, "Time": written(HOURS, "%H:%M")}, "Date,Time"),
    "parts": (PARTS | {"temp_min": drawn(30)}, "year,month,day,hour"),
    "one field before several": (PARTS | {"at": written(HOURS)}, "at"),
    "the finest": ({"date": DAYS, "at": written(HOURS)}, "at"),
    "happening before storing": ({"stored_at": HOURS + 5, "made_at": HOURS}, "made_at"),
    "rising only in each group": (
        {"who": named(STEPS % 2), "ts": HOURS - STEPS % 2 * 10**7, "w": STEPS % 2 * 9 + noise(1)},
        "ts",
    ),
    "a table's dates": ({"joined": written(START - drawn(9000) * 86_400)}, ""),
    "a table sorted by birth": ({"birth_date": DAYS}, ""),
    "a latency": ({"time_ms": drawn(500)}, ""),
    "a row number": ({"row": STEPS}, ""),
    "a clock with no date": ({"time": written(START + STEPS, "%H:%M:%S")}, ""),
}


@pytest.mark.parametrize("case", CASES)
def test_the_time(case):
    columns, expected = CASES[case]
    found = inspected(**columns, v=noise())
    assert (",".join(found.time), found.notes) == (expected, [])


def test_parts_that_spell_the_time_again_are_ignored():
    # The rules on codes leave out the parts that have their usual names.
    assert inspected(**PARTS, at=written(HOURS), v=noise()).ignore == ()
    short = dict(zip(("yr", "mon", "dd", "hr"), PARTS.values(), strict=True))
    assert inspected(**short, at=written(HOURS), v=noise()).ignore == tuple(short)


@pytest.mark.parametrize(
    ("times", "note"),
    [
        (HOURS[::-1], "fall"),
        (written(1_704_153_600 + STEPS * 60, "%d/%m/%Y %H:%M"), "the day or the month first"),
    ],
)
def test_a_time_that_cannot_be_used_gets_a_note(times, note):
    found = inspected(ts=times, v=noise())
    assert found.time == ()
    assert note in found.notes[0]


@pytest.mark.parametrize(
    ("milliseconds", "expected"),
    [(STEPS * 5000.0, True), (STEPS / 10, False), (STEPS / 10 + STEPS // 400 * 1e8, False)],
)
def test_timestamps_of_bulk_loads_are_no_time(milliseconds, expected):
    assert is_spread(milliseconds, np.zeros_like(STEPS), STEPS) == expected


def test_a_total_with_fractions_is_listed_as_a_counter():
    found = inspected(at=written(HOURS), v=noise(), total=abs(noise()).cumsum())
    assert [field.role for field in found.fields if field.name == "total"] == ["counter"]
