"""The web view of a real `monitor`, asked over HTTP."""

import json
import socket

import pytest

from tests.support.commands import Services, sdcor, wait_until
from tests.support.fleets import IN_CONTEXT, START_MS, send
from tests.support.monitoring import WARM_STEPS, monitor_once, readings, start_monitor, told
from tests.support.topics import Topic, new_name
from tests.support.topics import readings as plain_readings
from tests.support.web import ANY_PORT, WebView
from tools.local_kafka import free_port

FAULT_MS, TOKEN = START_MS + 300_000 * WARM_STEPS, "0123456789abcdef"


@pytest.fixture(scope="module")
def view(kafka, tmp_path_factory):
    """Twelve devices, of which d1 is hot and d3 has died. Its tests change nothing."""
    topic = Topic(kafka, new_name()).create(4)
    send(topic, readings(devices=12))
    send(topic, readings(20, WARM_STEPS, hot=["d1"], devices=[n for n in range(12) if n != 3]))
    with Services(tmp_path_factory.mktemp("web")) as services:
        yield WebView.of(start_monitor(services, topic, *IN_CONTEXT, *ANY_PORT))


def devices(view, query):
    return [row["group"]["device"] for row in view.json(f"/api/groups?{query}")["groups"]]


@pytest.mark.xdist_group("web")
class TestReading:
    def test_the_overview_counts_the_groups_and_lists_what_is_open(self, view):
        overview = view.json("/api/overview")
        assert overview["groups"] == {"judged": 12, "learning": 0, "silent": 1, "muted": 0}
        assert told(overview["open"]) == [("d1", "open"), ("d3", "open")]
        for incident in overview["open"]:
            assert incident["url"] == f"{view.url}/incidents/{incident['id']}"
            assert "<figure" in view.ask(f"/incidents/{incident['id']}").text

    def test_groups_are_searched_filtered_and_sorted(self, view):
        assert devices(view, "")[:3] == ["d1", "d3", "d0"]
        assert devices(view, "q=DEVICE%3DD1&sort=name&reverse=true") == ["d11", "d10", "d1"]
        assert devices(view, "q=d1+0") == ["d10"]
        assert devices(view, "state=silent") == devices(view, "sort=last")[:1] == ["d3"]
        assert "No group matches" in view.ask("/groups?q=.*").text

    def test_a_group_has_its_readings_and_what_is_expected_next(self, view):
        charts = view.json("/api/group?g.device=d2")["charts"]
        [temp] = (chart for chart in charts if chart["series"]["field"] == "temp")
        sent = readings(20, WARM_STEPS, devices=[n for n in range(12) if n != 3])
        assert temp["series"]["readings"][-20:] == pytest.approx(list(sent.temp[2::11]))
        assert temp["next"]["times"][0] == pytest.approx(temp["series"]["times"][-1] + 300_000)
        assert 700 < temp["next"]["low"][0] < 1_000 < temp["next"]["high"][0] < 1_300

    def test_what_is_refused_changes_nothing(self, view):
        form, mute = "kind=mute&group=%7B%22device%22:%22d1%22%7D", {"kind": "mute"}
        d1 = mute | {"group": {"device": "d1"}}
        for status, path, body, headers in [
            (400, "/api/overview", None, {"Host": "another.example"}),
            (403, "/controls", form, {"Origin": "http://another.example"}),
            (403, "/controls", form, {"Origin": "null"}),
            (403, "/controls", form, {}),
            (403, "/api/controls", d1, {"Origin": "http://another.example"}),
            (405, "/controls/abc/remove", None, {}),
            (404, "/api/controls/abc/remove", {}, {}),
            (404, "/incidents/abc", None, {}),
            (404, "/group?g.device=d99", None, {}),
            (404, "/api/controls", mute | {"group": {}}, {}),
            (400, "/api/controls", mute, {}),
            (400, "/api/controls", d1 | {"seconds": -1}, {}),
            (400, "/api/controls", d1 | {"field": "tmp"}, {}),
            (400, "/api/controls", d1 | {"why": "x" * 201}, {}),
            (400, "/groups?page=x", None, {}),
            (414, "/groups?q=" + "x" * 9_000, None, {}),
            (413, "/api/controls", {}, {"Content-Length": "40000"}),
        ]:
            assert view.ask(path, body, **headers).status == status, (path, body, headers)
        assert view.json("/api/controls") == []
        assert "default-src 'none'" in view.ask("/").headers["Content-Security-Policy"]


def test_a_chart_outlives_a_kill_and_the_input_and_an_accept_closes_it(topic, services, hook):
    send(topic, readings())
    monitor_once(topic, *IN_CONTEXT)
    # The fault's first batch is far longer than a tracker's own memory.
    send(topic, readings(100, WARM_STEPS, hot=["d1"]))
    service = start_monitor(services, topic, "--webhook", hook.url)
    alert = wait_until(lambda: hook.taken, "a page")[0]
    service.kill()
    monitor_once(topic)
    for partition, end in topic.ends().items():
        topic.delete_before(partition, end)

    view = WebView.of(start_monitor(services, topic, *ANY_PORT))
    series = view.json(path := f"/api/incidents/{alert['id']}")["charts"][0]["series"]
    steps = [round((time - FAULT_MS) / 300_000) for time in series["times"]]
    assert steps == list(range(steps[0], 100))
    assert steps[0] <= -24
    is_high = [each > high for each, high in zip(series["readings"], series["high"], strict=True)]
    assert is_high.index(True) == steps.index(0)

    written = view.json("/api/controls", {"kind": "accept", "incident": alert["id"]})
    assert written == json.loads(sdcor("controls", *topic.flags, "--json").stdout)
    assert written[0]["group"] == {"device": "d1"}
    wait_until(lambda: view.json(path)["incident"]["status"] == "closed", "the closing")


def test_a_fleet_incident_lists_its_members_and_is_muted_as_one(topic, services):
    hot = [f"d{number}" for number in range(6)]
    send(topic, readings(devices=8))
    send(topic, readings(20, WARM_STEPS, hot=hot, devices=8))
    view = WebView.of(start_monitor(services, topic, *IN_CONTEXT, *ANY_PORT))
    [fleet] = view.json("/api/overview")["open"]
    report = view.json(f"/api/incidents/{fleet['id']}")
    assert sorted(member["group"]["device"] for member in report["members"]) == hot
    assert view.ask(f"/incidents/{fleet['id']}").text.count("<figure") == 3
    view.json("/api/controls", {"kind": "mute", "incident": fleet["id"], "seconds": 3_600})
    assert sorted(devices(view, "state=muted")) == hot


def test_under_a_path_with_a_token_on_a_topic_with_no_series(topic, services, tmp_path):
    (tmp_path / "token").write_text(TOKEN + "\n")
    address, public = f"127.0.0.1:{free_port()}", "https://ops.example/sdcor"
    flags = "--web", address, "--web-url", public, "--web-token-file", tmp_path / "token"
    service = services.start("monitor", *topic.flags, "--listen", "off", *flags)
    service.wait_for_log("The web view is at")
    stranger = WebView(f"http://{address}")
    view = WebView(stranger.url, {"Authorization": f"Bearer {TOKEN}"})
    service.wait_for_log("Waiting for records")
    assert "Starting" in view.ask("/").text
    topic.send(plain_readings(2_000))
    service.wait_for_log("No groups show")
    topic.send(plain_readings(28_000, seed=1))
    wait_until(lambda: "the topic" in view.ask("/groups").text, lambda: service.log)

    # A proxy may strip the path, or not.
    for path in ("/sdcor/group", "/group"):
        assert 'href="/sdcor/controls"' in view.ask(path).text
        assert stranger.ask(path).status == 401
    assert topic.name not in stranger.ask("/").text
    assert stranger.ask("/api/groups", Authorization="Bearer another").status == 401
    origin = {"Origin": "https://ops.example"}
    assert stranger.ask("/sign-in", "token=another", **origin).status == 401
    headers = stranger.ask("/sign-in", f"token={TOKEN}&back=//other.example", **origin).headers
    assert headers["Location"] == "/sdcor/"
    cookie, *rules = headers["Set-Cookie"].split("; ")
    assert {"Secure", "HttpOnly", "Path=/sdcor"} <= set(rules)
    assert stranger.ask("/", Cookie=cookie).status == 200
    assert TOKEN not in cookie + service.log


def test_a_port_in_use_stops_no_page(topic, hook):
    send(topic, readings())
    send(topic, readings(20, WARM_STEPS, hot=["d1"]))
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        log = monitor_once(topic, *IN_CONTEXT, "--web", address, "--webhook", hook.url)
    assert "There is no web view" in log
    assert [(each["group"], each["url"]) for each in hook.taken] == [({"device": "d1"}, None)]
