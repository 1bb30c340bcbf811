from base64 import b64encode

from tests.observe.scraping import get, parse
from tests.service.alerting.scores import FAULT, QUIET, Scores, changes, statuses, watched, written
from tests.support.commands import sdcor, wait_until
from tools.local_kafka import free_port

STARTED = "Writing the incidents"


def test_once_delivers_what_watch_shows_and_goes_on_from_there(topic, scores, hook):
    command = ["notify", *topic.flags, "--once", "--webhook", hook.url]
    scores.send(FAULT + QUIET + FAULT).send(QUIET + FAULT + QUIET, "b", 1)
    sdcor(*command)
    scores.send(FAULT + QUIET)
    sdcor(*command)
    assert hook.taken == written(topic)
    assert sorted(changes(hook.taken)) == sorted(changes(watched(topic)))
    assert (len(hook.taken), hook.taken[-1]["records"]) == (6, 40)
    messages = topic.beside("scores.incidents").read()
    assert [message.key().decode() for message in messages] == [i["id"] for i in hook.taken]


def test_it_says_where_it_starts_when_earlier_incidents_are_not_sent(topic, scores, hook):
    command = ["notify", *topic.flags, "--once", "--webhook", hook.url, "--start"]
    scores.send(FAULT + QUIET)
    assert "earlier incidents are not sent" in sdcor(*command, "latest").stderr
    assert "--start applies only the first time" in sdcor(*command, "earliest").stderr
    assert not hook.taken


def test_a_kill_loses_nothing_and_a_second_fences_the_first(topic, scores, hook, notify):
    scores.send(FAULT + QUIET, "before the start")
    hook.answer = 503
    first = notify("--webhook", hook.url)
    first.wait_for_log(STARTED)
    scores.send(FAULT)
    first.wait_for_log("Waiting for the webhook: it answers HTTP 503")
    first.kill()
    scores.send(FAULT)
    hook.answer = 200
    second = notify("--webhook", hook.url)
    hook.wait_for(1)
    third = notify("--webhook", hook.url)
    second.wait(1)
    assert "fenced" in second.log
    scores.send(QUIET)
    wait_until(lambda: "closed" in statuses(hook.taken), "the closing")
    third.stop()
    opened, closed = written(topic)
    assert (opened["id"], closed["records"], closed["group"]) == (closed["id"], 40, {"device": "a"})
    assert list(dict.fromkeys(changes(hook.taken))) == changes([opened, closed])


def test_a_bad_webhook_holds_up_nothing_and_shows(topic, scores, hook, alertmanager, notify):
    listen = f"127.0.0.1:{free_port()}"
    url = f"http://user:pass%2Fs3cret@{hook.address}/s3cret?token=s3cret"
    flags = ["--webhook", url, "--alertmanager", alertmanager.url, "--log-level", "debug"]
    hook.answer = "hang"
    service = notify(*flags, listen=listen)
    service.wait_for_log(STARTED)
    assert get(listen, "/readyz")[0] == 200
    scores.send(FAULT)
    service.wait_for_log("Waiting for the webhook: no answer within")
    scores.send(QUIET).send(FAULT, "b").send_raw([b"junk"])

    def metric(name):
        return parse(get(listen, "/metrics")[1])[name]

    wait_until(lambda: metric(("sdcor_deliveries_total", "alertmanager")) == 3, "Alertmanager")
    assert metric(("sdcor_undelivered", "webhook")) == 3
    assert metric(("sdcor_delivery_failures_total", "webhook")) > 0
    assert (metric("sdcor_incidents_opened_total"), metric("sdcor_incidents_open")) == (2, 1)
    assert (get(listen, "/readyz")[0], get(listen, "/healthz")[0]) == (503, 200)
    hook.answer = 200
    assert hook.wait_for(3) == written(topic)
    wait_until(lambda: get(listen, "/readyz")[0] == 200, "readiness")
    wait_until(lambda: metric("sdcor_scores_unreadable_total") == 1, "the junk")
    page = get(listen, "/metrics")[1]
    service.stop()
    login = f"Basic {b64encode(b'user:pass/s3cret').decode()}"
    assert set(hook.requests) == {("/s3cret?token=s3cret", login)}
    stored = b"".join(m.value() or b"" for m in topic.beside("scores.notify").read()).decode()
    assert not [text for text in ("s3cret", hook.address) if text in service.log + page + stored]


def test_once_fails_while_anything_is_undelivered(scores, hook, notify):
    scores.send(FAULT + QUIET)
    hook.answer = 404
    waited = notify("--once", "--webhook", hook.url)
    waited.wait(1)
    assert "Gave up on the webhook with 2 messages undelivered: it answers HTTP 404" in waited.log
    hook.answer = lambda incident: 422 if incident["status"] == "open" else 200
    refused = notify("--once", "--webhook", hook.url)
    refused.wait(1)
    assert "1 message will never reach the webhook" in refused.log
    assert statuses(hook.taken) == ["closed"]


def test_live_has_a_position_and_deliveries_of_its_own(topic, scores, hook, notify):
    live = notify("--live", "--webhook", hook.url)
    live.wait_for_log("Start 'sdcor-stream live'")
    scores.send(FAULT + QUIET, "epoch")
    sdcor("notify", *topic.flags, "--once")
    live_scores = Scores(topic, "scores.live").send(FAULT, "live")
    hook.wait_for(1)
    live.stop()
    live_scores.topic.delete()
    Scores(topic, "scores.live").send(QUIET, "live")
    sdcor("notify", *topic.flags, "--once", "--live", "--webhook", hook.url)
    assert [incident["group"]["device"] for incident in hook.taken] == ["live", "live"]
    assert statuses(written(topic)) == ["open", "closed"] * 2


def test_what_retention_took_is_skipped_and_named(topic, scores, hook, notify):
    scores.send(FAULT + QUIET)
    hook.answer = 503
    service = notify("--start", "earliest", "--webhook", hook.url)
    service.wait_for_log("Waiting for the webhook")
    service.stop()
    topic.beside("scores.incidents").delete_before(0, 1)
    scores.send(QUIET + FAULT).topic.delete_before(0, 300)
    hook.answer = 200
    done = sdcor("notify", *topic.flags, "--once", "--webhook", hook.url, code=1)
    assert "Offsets 220 to 299" in done.stderr
    assert "1 message will never reach" in done.stderr
    assert statuses(hook.taken) == ["closed", "open"]
