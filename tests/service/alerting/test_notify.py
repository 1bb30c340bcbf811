from base64 import b64encode

from tests.observe.scraping import get, parse
from tests.service.alerting.scores import (
    FAULT,
    QUIET,
    Scores,
    changes,
    score,
    statuses,
    watched,
    written,
)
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


def test_once_fails_if_retention_took_scores_that_it_had_not_read(topic, scores):
    scores.send(QUIET)
    sdcor("notify", *topic.flags, "--once")
    scores.send(FAULT + QUIET).topic.delete_before(0, 420)
    assert "220 scores had been deleted" in sdcor("notify", *topic.flags, "--once", code=1).stderr
    sdcor("notify", *topic.flags, "--once")


def test_a_server_that_asks_for_a_wait_is_not_tried_again_before_then(scores, hook, notify):
    scores.send(FAULT)
    hook.answer, hook.headers = 429, {"Retry-After": "200"}
    notify("--once", "--webhook", hook.url).wait(1)
    assert len(hook.requests) == 1


def test_a_storm_is_sent_as_it_was_unless_pages_are_asked_for(topic, scores, hook):
    values = [
        score(6 * step + n, ratio, device=device, time=1000 * step, fields={"site": "north"})
        for step, ratio in enumerate(FAULT * 2 + QUIET)
        for n, device in enumerate("abcdef")
    ]
    scores.send_raw(values)
    sdcor("notify", *topic.flags, "--once", "--pages", "--webhook", hook.url)
    assert [(i["kind"], i["group"]) for i in hook.taken if i["status"] == "open"] == [
        ("outlier", {"device": "a"}),
        ("outlier", {"device": "b"}),
        ("fleet", {"site": "north"}),
    ]
    assert (len(hook.taken), len(written(topic)), hook.taken[-1]["members"]) == (6, 14, 6)
    assert statuses(watched(topic)) == ["open"] * 6 + ["closed"] * 6


def test_slack_gets_sentences_in_which_users_text_stays_text(topic, scores, hook):
    scores.send(FAULT + QUIET, "mild").send([*FAULT, 73.0, *QUIET], "<!channel> & *co*\n", 1)
    flags = ["--once", "--severity", "critical"]
    sdcor("notify", *topic.flags, *flags, env={"SDCOR_SLACK": hook.url})
    page, closing = (message.pop("text").splitlines() for message in hook.taken)
    assert page[0].startswith("Critical: temp is too high and getting worse on device=&lt;!channel")
    assert r"&gt; &amp; *co*\n after" in page[0]
    assert (closing[0][:9], closing[1:]) == ("Resolved:", page[1:])
    assert hook.taken[0]["mrkdwn"] is False


def test_a_group_is_not_silent_while_its_records_wait_to_be_scored(topic, scores, hook):
    command = ["notify", *topic.flags, "--once", "--silence", "auto", "--webhook", hook.url]
    topic.send([b"{}"] * 600, partition=1)
    scores.send(QUIET * 3).send(QUIET, "lags", 1)
    sdcor(*command)
    assert not hook.taken
    scores.send(QUIET * 2, "lags", 1).send(QUIET)
    sdcor(*command)
    [silent] = hook.taken
    assert (silent["kind"], silent["group"]) == ("silence", {"device": "lags"})
    assert silent["last"]["offset"] == 599


def test_a_topic_that_goes_quiet_is_told_while_nothing_comes(scores, hook, notify):
    scores.send(QUIET)
    notify("--start", "earliest", "--silence", "1.5s", "--webhook", hook.url)
    [opened] = hook.wait_for(1)
    assert (opened["kind"], opened["group"], opened["severity"]) == ("silence", {}, "critical")
    scores.send([0.3])
    assert changes(hook.wait_for(2)[:2]) == [(opened["id"], "open"), (opened["id"], "closed")]
