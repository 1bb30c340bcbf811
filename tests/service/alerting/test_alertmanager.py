"""Against the real Alertmanager, under the deployment's settings."""

import json
import time
from types import SimpleNamespace

from msgspec.structs import replace

from sdcor_stream.incidents.incident import Incident, Page, Place
from sdcor_stream.service.alerting import alertmanager as destination
from tests.service.alerting.scores import FAULT, QUIET, written
from tests.service.alerting.servers import Alertmanager
from tests.support.commands import sdcor, wait_until
from tools.local_kafka import free_port

OF_A_PAGE = "severity", "kind", "field", "page"


def test_an_incident_that_is_over_still_pages(topic, scores, alertmanager, receiver):
    group = {"motor.id": "1", "motor_id": "2", ":key": 'é"\n', "alertname": "x"}
    scores.send(FAULT + QUIET, group=group)
    scores.send(FAULT + QUIET, "future", time=4 * 10**12)
    scores.send(FAULT + QUIET, "long ago", time=-62_135_596_800_000)
    sdcor("notify", *topic.flags, "--once", "--alertmanager", alertmanager.url)
    assert not alertmanager.firing()
    pages = [alert for page in receiver.wait_for(3)[:3] for alert in page["alerts"]]
    assert {alert["status"] for alert in pages} == {"firing"}
    assert {alert["labels"]["incident"] for alert in pages} == {i["id"] for i in written(topic)}
    [alert] = [alert for alert in pages if "group_device" not in alert["labels"]]
    labels = alert["labels"]
    assert (labels["alertname"], labels["topic"]) == ("SdcorIncident", topic.name)
    assert (labels["group_motor_id"], labels["group__key"]) == ("2", 'é"\n')
    assert [labels[name] for name in OF_A_PAGE] == ["warning", "outlier", "temp", "1"]
    assert len(labels) == 3 + len(OF_A_PAGE) + len(group)
    assert alert["annotations"]["reasons"] == "temp 96.1, expected 61.4 (83%)"


def test_an_open_alert_outlives_a_restart_of_either_side(scores, alertmanager, notify):
    scores.send(FAULT)
    flags = ["--start", "earliest", "--alertmanager", f"{alertmanager.url}/"]
    service = notify(*flags)
    [alert] = alertmanager.wait_for(1)
    alertmanager.service.kill()
    service.wait_for_log("Waiting for Alertmanager")
    alertmanager.start()
    alertmanager.wait_for(1)

    service.kill()
    alertmanager.service.kill()
    alertmanager.start()
    service = notify(*flags)
    scores.send(FAULT)
    alertmanager.wait_for(1)
    wait_until(lambda: alertmanager.firing()[0]["annotations"]["records"] == "40", "new totals")
    [again] = alertmanager.firing()
    assert again["fingerprint"] == alert["fingerprint"]
    assert again["endsAt"] > alert["endsAt"]
    scores.send(QUIET)
    alertmanager.wait_for(0)
    service.stop()
    assert not alertmanager.firing()


def notices(receiver):
    return [
        (alert["status"], alert["labels"]["page"], alert["labels"]["severity"])
        for notice in receiver.taken
        for alert in notice["alerts"]
    ]


def test_a_further_page_is_a_new_alert_that_resolves_the_one_before(
    topic, scores, alertmanager, receiver
):
    command = ["notify", *topic.flags, "--once", "--pages", "--alertmanager", alertmanager.url]
    scores.send(FAULT, fields={"site.name": "north", "temp": 96.1})
    sdcor(*command)
    scores.send([73.0], fields={"site.name": "moved"})
    sdcor(*command)
    [alert] = alertmanager.firing()
    assert [alert["labels"][name] for name in OF_A_PAGE] == ["critical", "outlier", "temp", "2"]
    assert {k: v for k, v in alert["labels"].items() if "kept" in k} == {"kept_site_name": "north"}
    assert alert["annotations"]["summary"].startswith(
        "temp is too high and getting worse on device=a"
    )
    wait_until(lambda: ("firing", "2", "critical") in notices(receiver), lambda: receiver.taken)
    scores.send(QUIET)
    sdcor(*command)
    assert not alertmanager.firing()


def test_every_member_of_a_cluster_is_told_and_one_that_is_down_holds_up_none(
    scores, services, tmp_path, receiver, notify, alertmanager_is_installed
):
    ports, members = [free_port(), free_port()], []
    for own, other in (ports, ports[::-1]):
        (folder := tmp_path / str(own)).mkdir()
        flags = [f"--cluster.listen-address=127.0.0.1:{own}", f"--cluster.peer=127.0.0.1:{other}"]
        members.append(
            Alertmanager(services, folder, receiver, [*flags, "--cluster.settle-timeout=0s"])
        )
    wait_until(lambda: len(members[0].status()["cluster"]["peers"]) == 2, "the cluster")
    scores.send(FAULT)
    service = notify("--start", "earliest", "--alertmanager", ",".join(m.url for m in members))
    assert len({member.wait_for(1)[0]["fingerprint"] for member in members}) == 1
    receiver.wait_for(1)
    members[1].service.kill()
    scores.send(QUIET).send(FAULT, "b", 1)
    service.wait_for_log("Waiting for Alertmanager 2")

    def devices(member):
        return [alert["labels"]["group_device"] for alert in member.firing()]

    wait_until(lambda: devices(members[0]) == ["b"], "the first member")
    members[1].start()
    wait_until(lambda: devices(members[1]) == ["b"], "the second member")


def closing_and_opening(**more):
    place = Place(0, 5, time=1_000)
    pages = [Page(0, 5, time=1_000, severity="warning")]
    opened = Incident("i", "open", {}, 1, 2.0, place, place, [], pages=pages, **more)
    return replace(opened, status="closed"), opened


def test_a_closing_resolves_though_our_clock_is_ahead_and_is_sent_again(alertmanager, monkeypatch):
    ahead, bodies = [20], []
    clock = SimpleNamespace(
        time=lambda: time.time() + ahead[0], monotonic=lambda: ahead[0], sleep=id
    )
    monkeypatch.setattr(destination, "time", clock)
    to = destination.Alertmanager(alertmanager.url, "warning", "t", is_live=False)

    def post(body, _):
        bodies.append(body())
        assert to.endpoint.post(bodies[-1]).status == 200

    closed, opened = closing_and_opening(url="http://web/incidents/i")
    to.deliver([opened], post)
    assert [alert["generatorURL"] for alert in alertmanager.firing()] == [opened.url]
    to.deliver([closed], post)
    assert not alertmanager.firing()
    for ahead[0] in (60, 70, 200, 400, 500):
        to.remind(post)
    assert bodies[1:] == [bodies[1]] * 3


def test_an_alert_of_an_earlier_release_keeps_its_labels_until_it_pages_again():
    to = destination.Alertmanager("http://localhost", "warning", "t", is_live=False)
    _, opened = closing_and_opening()
    alerts = []
    for pages in ([Page()], [Page(), *opened.pages]):
        to.deliver(
            [replace(opened, pages=pages)], lambda body, _: alerts.extend(json.loads(body()))
        )
    old, resolved, new = (alert["labels"] for alert in alerts)
    assert old == resolved == {"alertname": "SdcorIncident", "topic": "t", "incident": "i"}
    assert new["page"] == "2"
