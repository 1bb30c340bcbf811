"""Groups and time on a table, by the function for notebooks."""

import json
import logging

import numpy as np
import pandas as pd
import pytest

from sdcor_stream import SDCOR, score_frame
from sdcor_stream.budget import Budget
from sdcor_stream.errors import UsageError
from sdcor_stream.history import fitting
from tests.support.commands import sdcor
from tests.support.fleets import IN_CONTEXT, fleet


def planted(frame, column="temp", factor=1.3):
    rows = np.random.default_rng(1).choice(len(frame), 20, replace=False)
    frame.loc[rows, column] *= factor
    return frame.index.isin(rows) & frame[column].notna()


def assert_found(scores, faults):
    assert scores.outlier[faults].mean() >= 0.9
    assert scores.outlier[~faults].mean() < 0.005


def test_a_value_that_is_normal_for_another_device_is_an_outlier():
    frame = fleet(8, 400)
    faults = frame.index.isin(frame.index[frame.device == "d0"][::40])
    frame.loc[faults, "temp"] = 100.0
    assert not score_frame(frame).outlier[faults].any()
    scores = score_frame(frame, group_by="device")
    assert_found(scores, faults)
    [reason] = scores.reasons[faults].iloc[0]
    assert (reason["feature"], reason["value"], reason["aspect"]) == ("temp", 100, "value")
    assert reason["expected"] == pytest.approx(10, rel=0.02)


def test_a_loud_device_does_not_drown_a_quiet_one_with_other_fields():
    quiet = fleet([1], 80).rename(columns={"temp": "humidity", "load": "wind"})
    quiet.loc[40, "humidity"] = 130
    frame = pd.concat([fleet([0], 60_000), quiet], ignore_index=True)
    scores = score_frame(frame, group_by="device")
    assert_found(scores, frame.humidity == 130)
    assert set(scores.baseline) == {"own"}


def test_a_numeric_grouping_field_is_no_feature(tmp_path):
    frame = fleet(6, 300)
    frame["device"] = frame.device.str[1:].astype(int) * 1000.0
    faults = planted(frame)
    assert_found(score_frame(frame, group_by="device", save_model=tmp_path / "m.json"), faults)
    stored = json.loads((tmp_path / "m.json").read_text())
    assert (stored["format"], stored["features"]) == (2, ["load", "temp"])


def test_a_count_that_rises_only_within_its_group_is_left_out(tmp_path):
    frame = fleet(6, 300)
    frame["packets"] = frame.groupby("device").cumcount() * 7 + frame.index % 6 * 9_000
    score_frame(frame, group_by="device", save_model=tmp_path / "m.json")
    assert json.loads((tmp_path / "m.json").read_text())["left_out"]["packets"] == "a counter"


def test_the_quietest_groups_have_their_own_models_too(monkeypatch):
    monkeypatch.setattr(fitting, "_CLUSTERED_GROUPS", 3)
    frame = pd.concat([fleet(3, 500), fleet(range(3, 60), 200)], ignore_index=True)
    faults = planted(frame)
    scores = score_frame(frame, group_by="device")
    assert_found(scores, faults)
    assert set(scores.baseline) == {"own"}


def test_a_group_that_is_too_new_scores_zero():
    frame = pd.concat([fleet(2, 200), fleet([2], 5)], ignore_index=True)
    new = score_frame(frame, group_by="device").tail(5)
    assert set(new.baseline) == {"none"}
    assert (new.score == 0).all()
    assert new.threshold.isna().all()


@pytest.mark.parametrize(("size", "words"), [(2**28, "too few records"), (2**20, "more groups")])
def test_grouping_by_a_request_id_is_named_and_spares_real_groups(size, words, monkeypatch, caplog):
    monkeypatch.setattr(Budget, "history_bytes", size)
    frame = fleet(1, 3000)
    frame.loc[frame.index % 10 > 0, "device"] = frame.ts.astype(str)
    with caplog.at_level(logging.WARNING):
        scores = score_frame(frame, group_by="device")
    assert words in caplog.text
    assert "--group-by device" in caplog.text
    assert scores.score.notna().all()
    assert set(scores.baseline[frame.device == "d0"]) == {"own"}


def test_a_file_a_frame_and_a_saved_model_give_the_same_scores(tmp_path):
    frame = fleet(3, 300)
    planted(frame)
    frame.to_csv(tmp_path / "in.csv", index=False)
    model, output = tmp_path / "m.json", tmp_path / "out.csv"
    sdcor("score", tmp_path / "in.csv", *IN_CONTEXT, "--save-model", model, "--output", output)
    written = pd.read_csv(output, converters={"score": float})
    assert list(written)[-4:] == ["group.device", "time", "threshold", "baseline"]
    assert (written.time == frame.ts).all()
    zoned = frame.assign(
        ts=pd.to_datetime(frame.ts, unit="ms", utc=True).dt.tz_convert("Asia/Tokyo")
    )
    for scores in (
        score_frame(zoned.set_index("ts"), group_by="device", time="ts"),
        score_frame(frame, model=model),
    ):
        assert scores.score.tolist() == written.score.tolist()
    assert set(score_frame(frame, model=model, threshold=9).threshold) == {9}
    with pytest.raises(UsageError, match="score_frame"):
        SDCOR.load(model)


def test_a_row_that_cannot_be_read_keeps_its_place():
    frame = fleet(2, 100).astype({"temp": object}).set_axis(range(500, 700))
    frame.loc[550, "temp"] = "broken"
    scores = score_frame(frame, group_by="device")
    assert scores.index[scores.score.isna()].tolist() == [550]


def test_falling_time_is_named_and_put_in_order(caplog):
    caplog.set_level("INFO")
    frame = fleet(2, 200)
    scores = score_frame(frame[::-1], group_by="device", time="ts").score
    assert "not in rising time order" in caplog.text
    assert scores[::-1].equals(score_frame(frame, group_by="device", time="ts").score)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group_by": "Device"}, "Did you mean 'device'"),
        ({"group_by": ":key"}, "Only a topic"),
        ({"time": "device"}, "--time"),
        ({"time": "ts", "timezone": "Europe/Berlim"}, "Europe/Berlin"),
        ({"timezone": "UTC"}, "Add --time"),
        ({"time": "ts", "group_by": "ts"}, "in both"),
        ({"group_by": "load", "features": "load"}, "named in --group-by"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(UsageError, match=message):
        score_frame(fleet(2, 50), **options)


def test_a_series_that_starts_on_a_steep_slope_starts_with_no_alarm():
    frame = fleet(12, 24 * 10, step_ms=3_600_000)
    frame["load"] += 50 * np.sin(frame.ts / 86_400_000 * 2 * np.pi + frame.index % 12)
    assert not score_frame(frame, group_by="device", time="ts").outlier[: 12 * 10].any()


@pytest.mark.parametrize(
    "shape",
    [
        lambda minute: 90 * ((minute >= 480) & (minute < 1080)),
        lambda minute: 90 * (minute == 120),
    ],
    ids=["office hours", "a nightly job"],
)
def test_what_a_timer_does_every_day_is_no_alarm_but_at_another_hour_it_is(shape):
    frame = fleet(1, 144 * 21, step_ms=600_000).assign(ts=lambda f: f.ts // 600_000 * 600_000)
    minute = frame.ts // 60_000 % 1440
    odd = frame.index[minute == 1320][9]
    frame["load"] += shape(minute) + 90 * (frame.index == odd)
    scores = score_frame(frame, time="ts")
    assert scores.outlier[odd]
    assert scores.outlier.sum() <= 4


def test_a_rarely_true_flag_and_a_counter_that_seldom_ticks_do_not_flood_a_series():
    frame, rng = fleet(1, 3000), np.random.default_rng(0)
    frame["open"], frame["errors"] = rng.random(3000) < 0.01, rng.poisson(0.05, 3000).cumsum()
    frame.loc[2000:, "errors"] += 40
    scores = score_frame(frame, time="ts")
    assert scores.outlier[2000]
    assert scores.outlier.sum() <= 5


def test_a_long_fault_in_a_group_is_found_without_time():
    frame = fleet(2, 2000)
    faults = (frame.device == "d0") & frame.index.isin(range(3000, 3400))
    frame.loc[faults, "load"] += 500
    assert_found(score_frame(frame, group_by="device"), faults)


def test_a_far_fault_that_comes_in_every_stretch_is_found_beside_a_sentinel():
    frame = fleet(1, 4000)
    faults = frame.index % 150 == 75
    frame.loc[frame.index % 8 == 0, "load"], frame.loc[faults, "load"] = -9999, 900
    assert_found(score_frame(frame, group_by="device"), faults)
