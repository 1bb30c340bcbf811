import numpy as np
import pytest

from tests.inspection.made import (
    ROWS,
    START,
    STEPS,
    drawn,
    fleet,
    inspected,
    named,
    noise,
    written,
)

TICKS, HOURS = START + STEPS, START + STEPS * 3600
WHO, OTHER = drawn(6), drawn(4, 1)
LEVELS = 10 * WHO + noise()
WAVES = np.sin(STEPS / 40 + WHO) + noise() / 20
DAILY = np.sin(STEPS * np.pi / 12) + noise() / 10
RUNS, RARE = STEPS // 50 % 3, drawn(10) == 0

SUPPORTED = {
    "levels": {"who": named(WHO), "ts": TICKS, "v": LEVELS},
    "levels with no time": {"who": named(WHO), "v": LEVELS},
    "levels far apart": {"who": named(WHO), "v": 1000.0 * WHO + noise()},
    "numbers for names": {"who": WHO + 1, "ts": TICKS, "v": LEVELS},
    "names that start alike": {"who": named(WHO, "x" * 90), "v": LEVELS},
    "repeated times": {"who": named(STEPS % 6), "ts": START + STEPS // 6, "v": noise()},
    "series end to end": {
        "who": named(STEPS // 400),
        "ts": START + STEPS % 400 * 60 + STEPS // 400,
        "v": noise(),
    },
    "counters end to end": {"who": named(STEPS // 400), "ts": START + STEPS % 400, "v": STEPS * 7},
    "interleaved waves": {"who": named(WHO), "v": WAVES},
    "sets of fields": {
        "who": named(WHO),
        **{f"v{kind}": np.where(kind == WHO, noise(), np.nan) for kind in range(6)},
    },
    "a device beside its site": {"site": named(WHO // 3), "who": named(WHO), "v": LEVELS},
    "beside a random category": {"colour": named(OTHER), "who": named(WHO), "v": LEVELS},
    "beside its fixed height": {"who": named(WHO), "height": WHO * 2.5, "v": LEVELS},
    "a measure that most leave at zero": {
        **fleet(),
        "who": named(STEPS % 6),
        "device": noise(1),
        "errors": np.abs(noise(2)) * (STEPS % 6 == 0),
    },
}
UNSUPPORTED = {
    "a random category": {"who": named(WHO), "ts": TICKS, "v": noise()},
    "a random category in a series": {"who": named(WHO), "ts": HOURS, "v": DAILY},
    "a random category at repeated times": {"who": named(WHO), "ts": TICKS // 6, "v": noise()},
    "a label": {"label": named(WHO), "ts": TICKS, "v": LEVELS},
    "a request": {"request_id": named(STEPS // 3), "v": noise(1)[STEPS // 3] + noise() / 9},
    "bands": {"who": named(np.digitize(noise(), [-0.5, 0.7])), "ts": TICKS, "v": noise()},
    "rounded bands": {"who": named(noise() > 0.03), "ts": TICKS, "v": noise().round(1)},
    "an hour": {"hour": STEPS % 24, "ts": HOURS, "v": DAILY},
    "an hour as text": {"who": named(STEPS % 24), "ts": HOURS, "v": DAILY},
    "a date": {"who": written(START + WHO * 86_400, "%Y-%m-%d"), "v": LEVELS},
    "a state": {"who": named(RUNS), "ts": TICKS, "v": 10 * RUNS + noise()},
    "a status": {"who": named(RARE), "ts": TICKS, "v": 30 * RARE + noise()},
    "a flag": {"who": WHO % 2, "ts": TICKS, "v": WHO % 2 * 30 + noise()},
    "a whole measure": {"who": (noise() * 3).round(), "ts": TICKS, "v": noise() + noise(1) / 3},
    "prose": {"who": named(WHO, "the pump was making a noise"), "v": LEVELS},
    "a table's category": {"who": named(WHO), "a": LEVELS, "b": noise(1), "c": noise(2)},
    "one value": {"who": ["m"] * ROWS, "ts": TICKS, "v": noise()},
    "a name that no flag can take": {"a,b": named(WHO), "v": LEVELS},
}


@pytest.mark.parametrize("case", SUPPORTED)
def test_a_grouping_is_found_by_evidence(case):
    assert inspected(**SUPPORTED[case]).group_by == ("who",)


@pytest.mark.parametrize("case", UNSUPPORTED)
def test_a_near_miss_gets_no_grouping(case):
    assert inspected(**UNSUPPORTED[case]).group_by == ()


@pytest.mark.parametrize(
    "rest",
    [
        {"ts": START + STEPS // 12, "v": 100 * (STEPS % 3) + noise()},
        {"v": (STEPS % 3 + STEPS % 4) % 3 * 30 + noise()},
    ],
)
def test_a_pair_of_fields(rest):
    found = inspected(metric=named(STEPS % 3), host=named(STEPS % 4), **rest)
    assert sorted(found.group_by) == ["host", "metric"]


def test_each_field_has_its_role():
    found = inspected(
        **fleet(),
        sent=STEPS // 6 * 900 + drawn(99),
        seq=STEPS,
        request_id=named(STEPS),
        label=drawn(2),
        colour=named(OTHER),
    )
    assert {field.name: (field.role, field.scored) for field in found.fields} == {
        "device": ("group", False),
        "ts": ("time", False),
        "temp": ("measure", True),
        "sent": ("counter", True),
        "seq": ("counter", False),
        "request_id": ("id", False),
        "label": ("label", False),
        "colour": ("text", False),
    }


def test_a_fleet_of_more_groups_than_the_default_memory_holds():
    rows = np.arange(30_000 * 21)
    columns = {"who": named(rows % 30_000), "ts": START + rows // 30_000 * 60}
    assert inspected(**columns, v=noise(0, len(rows))).group_by == ("who",)
