"""`accept`, `mute` and `controls` beside `monitor`."""

import json
from datetime import UTC, datetime

import pytest

from tests.support.checker import wait_for_scores
from tests.support.commands import sdcor, wait_until
from tests.support.fleets import IN_CONTEXT, START_MS, send
from tests.support.monitoring import (
    WARM_STEPS,
    backtested,
    monitor_once,
    readings,
    start_monitor,
    told,
)


@pytest.fixture
def warm(topic):
    send(topic, readings())
    monitor_once(topic, *IN_CONTEXT)
    return topic


def time_of(step):
    return datetime.fromtimestamp(START_MS / 1000 + 300 * step, UTC).isoformat()


def test_accept_ends_one_devices_incident_at_once_and_for_good(warm, services, hook):
    service = start_monitor(services, warm, "--webhook", hook.url)
    send(warm, readings(20, WARM_STEPS, hot=["d1"]))
    [opened] = wait_until(lambda: hook.taken, "a page")
    assert "(1 group)" in sdcor("accept", *warm.flags, "--incident", opened["id"]).stdout
    wait_until(lambda: len(hook.taken) == 2, "the closing")
    service.kill()
    send(warm, readings(200, WARM_STEPS + 20, hot=["d1"]))
    send(warm, readings(20, WARM_STEPS + 220, hot=["d1", "d2"]))
    monitor_once(warm, "--webhook", hook.url)
    assert list(dict.fromkeys(told(hook.taken))) == [
        ("d1", "open"),
        ("d1", "closed"),
        ("d2", "open"),
    ]
    later = [s for s in warm.scores() if s["time"] >= START_MS + 300_000 * (WARM_STEPS + 20)]
    assert {s["group"]["device"] for s in later if s["outlier"]} == {"d2"}


def test_a_fault_that_outlasts_its_mute_pages_then_and_was_not_learned(warm, hook, tmp_path):
    window = "--from", time_of(WARM_STEPS), "--for", "10d"
    sdcor("mute", *warm.flags, "--group", "device=d1*", *window, "--why", "a new bearing")
    send(warm, readings(2_880, WARM_STEPS, hot=["d1"]))
    monitor_once(warm, "--webhook", hook.url)
    [control] = json.loads(listed := sdcor("controls", *warm.flags, "--json").stdout)
    [recorded] = warm.scores("scores.incidents")
    assert (recorded["muted"], hook.taken) == (control["id"], [])
    send(warm, readings(10, WARM_STEPS + 2_880, hot=["d1"]))
    monitor_once(warm, "--webhook", hook.url)
    assert [each["id"] for each in hook.taken] == [recorded["id"]]
    (tmp_path / "controls.json").write_text(listed)
    _, [incident] = backtested(
        warm, tmp_path, *IN_CONTEXT, "--controls", tmp_path / "controls.json"
    )
    assert incident["pages"] == hook.taken[0]["pages"]


def test_a_mute_holds_from_now_for_its_field_alone_until_it_is_removed(warm, services, hook):
    service = start_monitor(services, warm, "--webhook", hook.url)
    id_ = sdcor("mute", *warm.flags, "--field", "temp").stdout.split()[1].rstrip(":")
    service.wait_for_log(f"Taking up mute {id_}")
    frame = readings(20, WARM_STEPS, hot=["d1"])
    frame.loc[frame.device == "d2", "load"] += 200
    send(warm, frame)
    wait_for_scores(warm, 4 * (WARM_STEPS + 20))
    assert told(wait_until(lambda: hook.taken, "a page")) == [("d2", "open")]
    assert "until it is removed" in sdcor("controls", *warm.flags).stdout
    sdcor("controls", *warm.flags, "--remove", id_)
    service.wait_for_log(f"Removed mute {id_}")
    send(warm, readings(5, WARM_STEPS + 20, hot=["d1"]))
    wait_until(lambda: ("d1", "open") in told(hook.taken), "the page that was muted")


def test_backtest_applies_an_accept_at_its_time(tmp_path):
    frame = readings(WARM_STEPS + 300)
    frame.loc[(frame.device == "d1") & (frame.index >= 4 * WARM_STEPS), "temp"] *= 1.5
    frame.to_csv(tmp_path / "in.csv", index=False)
    at = START_MS + 300_000 * (WARM_STEPS + 20)
    control = {"id": "a", "kind": "accept", "group": {"device": "d1"}, "from": at}
    (tmp_path / "controls.json").write_text(json.dumps([control]))
    flags = "--controls", tmp_path / "controls.json", "--incidents", tmp_path / "out.jsonl"
    sdcor("backtest", tmp_path / "in.csv", *IN_CONTEXT, *flags)
    incident = json.loads((tmp_path / "out.jsonl").read_text())
    assert (incident["status"], incident["records"]) == ("closed", 20)


def test_a_mistake_is_named_and_sets_nothing(warm):
    for arguments, words in [
        (["mute", "--group", "device=D1"], "No group has device=D1. The nearest: device=d1"),
        (["mute", "--group", "host=d1"], "told apart by device"),
        (["mute", "--group", "d1"], "FIELD=VALUE"),
        (["mute", "--field", "tmp"], "The nearest: temp"),
        (["mute", "--repeat", "day"], "needs --for"),
        (["mute", "--from", "noon"], "2026-03-01T02:00"),
        (["accept"], "either --group or --incident"),
        (["accept", "--incident", "abc"], "holds no incident"),
        (["controls", "--remove", "abc"], "no control"),
    ]:
        assert words in sdcor(*arguments, *warm.flags, code=2).stderr
    assert sdcor("controls", *warm.flags, "--json").stdout.strip() == "[]"
    assert (
        "has not worked on" in sdcor("mute", *warm.flags, "--output-topic", "other", code=2).stderr
    )
