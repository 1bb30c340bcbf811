"""Many series at once, each judged from its own past."""

import numpy as np
import pandas as pd
import pytest

from sdcor_stream.budget import MIB
from sdcor_stream.errors import UsageError
from sdcor_stream.stored.series_file import StoredPages
from tests.support.arrival import on_arrival, scorer_for
from tests.support.fleets import START_MS, fleet

RESULTS = ["ratio", "percentile", "outlier", "reasons"]


def faulty(devices=3, steps=1_200):
    frame = fleet(devices, steps, step_ms=300_000)
    frame["mode"] = np.random.default_rng(0).choice(["auto", "manual"], len(frame), p=[0.9, 0.1])
    frame.loc[(frame.device == "d1") & (frame.index > 0.9 * len(frame)), "temp"] *= 1.5
    return frame


@pytest.mark.parametrize("time", [("ts",), ()])
def test_any_batching_gives_the_same_results(time):
    frame, options = faulty(), {"time": time, "categories": ("mode",), "alarm_share": 0.01}
    whole = on_arrival(frame, **options)
    assert whole.outlier[whole.device == "d1"].tail(100).all()
    pd.testing.assert_frame_equal(on_arrival(frame, 37, **options)[RESULTS], whole[RESULTS])


def test_a_row_is_judged_by_the_rows_before_it_alone():
    frame = faulty()
    pd.testing.assert_frame_equal(on_arrival(frame[:2_000]), on_arrival(frame)[:2_000])


def test_a_series_among_thousands_of_busier_ones_scores_as_it_does_alone():
    alone = faulty().query("device == 'd1'")[::3].drop(columns="load")
    crowd = fleet(range(10, 2_010), 30, step_ms=10_000_000).drop(columns="load")
    together = pd.concat([alone, crowd], ignore_index=True).sort_values("ts", kind="stable")
    found = on_arrival(together).query("device == 'd1'")
    assert found.outlier.any()
    assert found.ratio.fillna(0).tolist() == on_arrival(alone).ratio.fillna(0).tolist()


def test_stored_series_go_on_as_if_they_had_never_stopped():
    frame, options = faulty(), {"categories": ("mode",)}
    first, second = scorer_for(frame, **options), scorer_for(frame, **options)
    on_arrival(frame[:2_000], scorer=first)
    second.judge.resume(StoredPages.of(first.judge.table, first.judge.table.rows()))
    resumed = on_arrival(frame[2_000:], scorer=second)
    pd.testing.assert_frame_equal(resumed[RESULTS], on_arrival(frame, **options)[2_000:][RESULTS])


def test_fields_that_disagree_are_found_though_each_is_ordinary():
    frame, rng = fleet(1, 3_000), np.random.default_rng(0)
    frame["temp"] = 2 * frame.load + rng.normal(0, 0.2, len(frame))
    frame.loc[2_500:2_510, ["load", "temp"]] = np.array([[62, 76], [38, 124]] * 6)[:11]
    for alone in ("load", "temp"):
        assert not on_arrival(frame, features=(alone,)).outlier[2_500:2_503].any()
    found = on_arrival(frame)
    assert found.outlier.loc[2_500:2_510].all()
    assert found.outlier.sum() <= 20
    [reason, *_] = found.reasons[2_500]
    assert reason.expected == pytest.approx({"load": 38, "temp": 124}[reason.feature], rel=0.15)


def test_a_row_between_two_modes_is_found():
    frame, rng = fleet(1, 3_000), np.random.default_rng(0)
    is_running = rng.random(len(frame)) < 0.5
    frame["temp"] += 50 * is_running
    frame["load"] = rng.normal(10, 0.2, len(frame)) + 80 * is_running
    frame.loc[2_500, ["temp", "load"]] = 60, 10
    found = on_arrival(frame)
    assert found.index[found.outlier].tolist() == [2_500]


def test_a_new_field_that_comes_with_a_fault_is_learned():
    frame = fleet(1, 2_000)
    frame["fan"] = np.where(frame.index >= 1_000, frame.load[::-1], np.nan)
    frame.loc[1_000:1_100, "temp"] *= 1.5
    found = on_arrival(frame)
    assert found.outlier[1_000:1_100].all()
    assert not found.outlier[1_400:].any()


def test_a_field_of_zeros_that_ticks_scores_within_the_bound():
    frame = fleet(1, 2_000).assign(errors=0.0)
    frame.loc[1_500, "errors"] = 1e9
    assert 1 < on_arrival(frame).ratio[1_500] <= 100


def test_a_young_series_says_that_it_is_learning():
    found = on_arrival(fleet(1, 1_000, step_ms=300_000))
    assert found.ratio[:3].isna().all()
    assert found.learning[100:500].all()
    assert not found.learning[700:].any()


def test_percentiles_rank_a_score_among_its_series_earlier_ones():
    found = on_arrival(fleet(2, 3_000, step_ms=300_000))[3_000:]
    assert found.percentile.corr(found.ratio, method="spearman") > 0.95
    assert (found.percentile > 90).mean() == pytest.approx(0.1, abs=0.06)


def test_an_alarm_share_flags_about_that_share():
    found = on_arrival(fleet(2, 4_000, step_ms=300_000), alarm_share=0.02)[4_000:]
    assert 0.01 < found.outlier.mean() < 0.05


def test_a_category_is_rare_only_by_what_came_before():
    frame = faulty(1)
    frame.loc[900:, "mode"] = "off"
    found = on_arrival(frame, categories=("mode",))
    [reason] = found.reasons[900]
    assert (reason.feature, reason.value, reason.expected) == ("mode", "off", "auto")
    assert not found.outlier[:900].any()
    assert not found.outlier[1_000:].any()


def test_a_holiday_may_be_as_quiet_as_a_sunday():
    frame = fleet(1, 48 * 50, step_ms=1_800_000).drop(columns="temp")
    frame["ts"] += pd.Timestamp("2026-11-09").value // 10**6 - START_MS
    when = pd.to_datetime(frame.ts, unit="ms")
    is_holiday = when.dt.strftime("%m-%d") == "12-25"
    frame["load"] += 300 * (when.dt.hour.between(8, 17) & (when.dt.day_of_week < 5) & ~is_holiday)
    assert on_arrival(frame).outlier[is_holiday].sum() >= 10
    assert not on_arrival(frame, holidays="de-by").outlier[is_holiday].any()
    with pytest.raises(UsageError, match="regions of DE are"):
        on_arrival(frame, holidays="DE-XX")


def test_silent_series_give_way_and_those_that_send_do_not():
    ended = fleet(range(1_400), 3)
    running = fleet(range(2_000, 2_020), 100, first=21 * 1_440)
    scorer = scorer_for(ended, memory=192 * MIB)
    on_arrival(ended, scorer=scorer)
    table = scorer.judge.table
    assert table.is_over_limit
    assert table.shares_of('{"device":"d0"}')
    assert not table.shares_of('{"device":"d1399"}')
    assert on_arrival(running, scorer=scorer).ratio.tail(20).notna().all()


def test_one_wrong_clock_costs_the_others_nothing():
    frame = faulty()
    wrong = frame.assign(ts=frame.ts.where((frame.device != "d0") | (frame.index < 1_500), 4e12))
    others = frame.device != "d0"
    found = on_arrival(wrong)
    assert found.ratio[others].equals(on_arrival(frame).ratio[others])
    assert not found.outlier[~others].any()


def test_a_sequence_number_and_an_uptime_are_no_measures():
    frame = fleet(4, 300)
    frame = frame.assign(seq=frame.index // 4 + 7, uptime=(frame.ts - START_MS) / 1000 + 0.5)
    frame["sent_total"] = frame.groupby("device").load.cumsum()
    assert scorer_for(frame).detector.features.names == ["load", "sent_total", "temp"]


def test_a_gross_fault_in_two_fields_is_explained_by_what_each_would_have_read():
    frame, rng = fleet(1, 3_000), np.random.default_rng(0)
    frame["temp"] = 2 * frame.load + rng.normal(0, 0.2, len(frame))
    frame.loc[2_500, ["load", "temp"]] = 150, -100
    expected = {reason.feature: reason.expected for reason in on_arrival(frame).reasons[2_500]}
    assert expected == pytest.approx({"load": 50, "temp": 100}, rel=0.1)
