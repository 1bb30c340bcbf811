import json
import signal

from tests.service.alerting.scores import FAULT, QUIET, Scores, score, statuses, watched
from tests.support.commands import sdcor, wait_until
from tests.support.topics import readings

NO_SCORES = [
    None,
    b"",
    b"\xff{",
    b"[]",
    b"[" * 100_000,
    score(-1, 3),
    score(0, 3, group=7),
    score(0, 3, device="x" * 50_000),
    score(0, 3, device="here").replace(b"here", b"\xff"),
]


def test_once_prints_each_change_as_text_and_writes_nothing(topic, scores):
    scores.send(QUIET + FAULT + QUIET, "m\x1b[2J\n17").send(FAULT, "b", 1)
    done = sdcor("watch", *topic.flags, "--once")
    still, opening, closing = (line.split("  ") for line in done.stdout.splitlines())
    assert closing[:2] == ["2025-10-09T08:56:59Z", "closed"]
    assert closing[2:] == opening[3:]
    assert closing[3] == r"device=m\x1b[2J\n17: peak 3x, 20 records: temp 96.1, expected 61.4 (83%)"
    assert still[1] == opening[1] == "open"
    assert "2 incidents, with 1 open now" in done.stderr
    made = [name for name in topic.admin.list_topics(timeout=60).topics if topic.name in name]
    groups = topic.admin.list_consumer_groups().result().valid
    assert sorted(made) == [topic.name, scores.topic.name]
    assert not [group for group in groups if topic.name in group.group_id]


def test_following_shows_what_is_open_and_then_what_comes(topic, scores, services):
    scores.send(FAULT + QUIET, "old").send(FAULT, "now")
    service = services.start("watch", *topic.flags, "--json")

    def shown():
        found = [json.loads(line) for line in service.log.splitlines() if line.startswith("{")]
        return [(incident["group"]["device"], incident["status"]) for incident in found]

    wait_until(shown, lambda: service.log)
    scores.send(QUIET, "now")
    wait_until(lambda: len(shown()) > 1, lambda: service.log)
    service.process.send_signal(signal.SIGINT)
    service.wait()
    assert shown() == [("now", "open"), ("now", "closed")]


def test_no_message_stops_it_and_repeats_count_once(topic):
    scores = Scores(topic, "scores.live").send_raw(NO_SCORES)
    fault = [score(offset, 3, reasons="?") for offset in range(20)]
    scores.send_raw(fault[:15], headers=[("sdcor-threshold", b"5")])
    scores.send_raw(fault[5:], headers=[(b"\xff", b"")]).offsets[0] = len(fault)
    scores.send(QUIET, None)
    done = sdcor("watch", *topic.flags, "--once", "--json", "--live")
    _, closed = map(json.loads, done.stdout.splitlines())
    assert (closed["records"], closed["peak"], closed["reasons"]) == (20, 3, [])
    assert "with no score in it, from partition 0, offset 0" in done.stderr


def test_a_plain_fault_is_one_incident_with_or_without_the_header(topic):
    topic.send(readings(6000) + readings(60, seed=1, centre=60) + readings(1000, seed=2))
    assert "Start 'sdcor-stream run'" in sdcor("watch", *topic.flags, code=2).stderr
    sdcor("run", *topic.flags, "--once")
    found = watched(topic)
    assert statuses(found) == ["open", "closed"]
    assert found[1]["records"] >= 60
    assert found[1]["group"] == {}

    messages = topic.beside("scores").read()
    stripped = Scores(topic, "scores.live", 4)
    for partition in range(4):
        stripped.send_raw([m.value() for m in messages if m.partition() == partition], partition)
    assert watched(topic, "--live") == found

    topic.beside("scores.state").delete()
    assert statuses(watched(topic, "--live")) == ["open", "closed"]
