"""--tolerance, --direction and --alarm-share, plain and in context."""

import numpy as np
import pytest

from sdcor_stream import score_frame
from sdcor_stream.errors import UsageError
from tests.support.fleets import fleet

CONTEXTS = [{"ignore": "ts"}, {"group_by": "device"}, {"group_by": "device", "time": "ts"}]
# The temperature is about 10, and the load about 50.
SMALL, LARGE, LOW, SMALL_AND_LOW = ROWS = [300, 700, 1100, 1500]


@pytest.fixture(scope="module")
def frame():
    frame = fleet(1, 2000)
    frame.loc[[SMALL, LARGE, SMALL_AND_LOW], "temp"] = [13, 20, 13.5]
    frame.loc[[LOW, SMALL_AND_LOW], "load"] = 0
    return frame


@pytest.mark.parametrize("context", CONTEXTS, ids=["plain", "groups", "series"])
@pytest.mark.parametrize(
    ("rules", "alarms"),
    [
        ({"tolerance": "temp=4"}, [LARGE, LOW, SMALL_AND_LOW]),
        ({"tolerance": "temp=40%"}, [LARGE, LOW, SMALL_AND_LOW]),
        ({"direction": "load=up"}, [SMALL, LARGE, SMALL_AND_LOW]),
        ({"direction": "load=down"}, ROWS),
        ({"tolerance": {"temp": 4}, "direction": {"load": "up"}}, [LARGE]),
    ],
)
def test_an_excused_deviation_is_no_alarm_and_hides_no_other(frame, context, rules, alarms):
    bare, ruled = score_frame(frame, **context), score_frame(frame, **context, **rules)
    assert bare.outlier[ROWS].all()
    assert [row for row in ROWS if ruled.outlier[row]] == alarms
    assert ruled.score.tolist() == bare.score.tolist()
    assert (ruled.reasons.notna() == ruled.outlier).all()
    if SMALL_AND_LOW in alarms and "tolerance" in rules:
        assert {reason["feature"] for reason in ruled.reasons[SMALL_AND_LOW]} == {"load"}


@pytest.mark.parametrize("context", CONTEXTS, ids=["plain", "groups", "series"])
def test_an_alarm_share_flags_the_top_of_the_ranking_beside_a_model_too(context, tmp_path):
    frame, model = fleet(1, 5000), tmp_path / "model.json"
    bare = score_frame(frame, **context, save_model=model)
    for options in (context, {"model": model}):
        ruled = score_frame(frame, **options, alarm_share=0.05)
        assert ruled.outlier.mean() == pytest.approx(0.05, rel=0.35)
        assert np.array_equal(ruled.score, bare.score)


@pytest.mark.parametrize("context", CONTEXTS[1:], ids=["groups", "series"])
def test_an_alarm_share_hides_no_fault_that_is_in_its_groups_sample(context):
    frame = fleet(2, 1500)
    is_faulty = (frame.device == "d1") & frame.index.isin(range(2000, 2060))
    frame.loc[is_faulty, "temp"] *= 2
    assert score_frame(frame, **context, alarm_share="0.1%").outlier[is_faulty].all()


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"tolerance": "temp"}, "temp=0.5"),
        ({"tolerance": "temp=-1"}, "temp=0.5"),
        ({"direction": "temp=sideways"}, "errors=up"),
        ({"direction": "tmp=up"}, "no feature"),
        ({"alarm_share": 2}, "below 100%"),
        ({"alarm_share": "many"}, "below 100%"),
        ({"keep": "id"}, "takes no 'keep'"),
        ({"alarm_share": 0.1, "threshold": 3}, "Give one"),
    ],
)
def test_a_wrong_rule_is_named(frame, rules, message):
    with pytest.raises(UsageError, match=message):
        score_frame(frame, **rules)
