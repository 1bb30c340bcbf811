"""Against the real Alertmanager, under the deployment's settings."""

from tests.service.alerting.scores import FAULT, QUIET, written
from tests.support.commands import sdcor, wait_until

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
