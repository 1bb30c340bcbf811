"""`make soak`: the faults of `notify` that take too long for every run."""

import os
import random
import time

from tests.service.alerting.scores import FAULT, QUIET, Scores, changes, statuses, watched, written
from tests.service.alerting.servers import Hook
from tests.support.commands import sdcor, wait_until
from tests.support.topics import Topic, readings

KILLS = int(os.environ.get("KILLS", "200"))


def check_delivered(topic, hook):
    """Each change is in the topic once, and reached the webhook in that order."""
    sdcor("notify", *topic.flags, "--once", "--webhook", hook.url)
    incidents = changes(written(topic))
    assert sorted(incidents) == sorted(changes(watched(topic)))
    assert list(dict.fromkeys(changes(hook.taken))) == incidents
    return incidents


def test_kills_at_random_moments_beside_a_flaky_webhook(topic, services):
    rng, scores = random.Random(0), Scores(topic)
    with Hook() as hook:
        hook.answer = lambda _: 500 if random.random() < 0.05 else 200
        flags = [*topic.flags, "--start", "earliest", "--listen", "off", "--webhook", hook.url]
        for _ in range(KILLS):
            service = services.start("notify", *flags, fresh=True)
            for device in rng.sample(range(30), 10):
                scores.send(rng.choice([FAULT, QUIET, FAULT + QUIET]), f"d{device}", device % 2)
            service.wait_for_log("Writing the incidents")
            time.sleep(rng.uniform(0, 2))
            service.kill()
        hook.answer = 200
        incidents = check_delivered(topic, hook)
    print(f"\n{KILLS} kills: {len(incidents)} changes, in {len(hook.taken)} deliveries.")


def test_a_broker_restart_is_waited_out(java_kafka, services):
    with java_kafka.local_kafka() as [broker], Hook() as hook:
        topic = Topic(broker.address, "restart")
        scores = Scores(topic).send(FAULT)
        flags = [*topic.flags, "--start", "earliest", "--listen", "off", "--webhook", hook.url]
        service = services.start("notify", *flags)
        hook.wait_for(1)
        broker.kill()
        service.wait_for_log("Waiting for the broker")
        broker.start()
        service.wait_for_log("the broker is back")
        scores.send(QUIET)
        hook.wait_for(2)
        service.stop()
        assert len(check_delivered(topic, hook)) == 2


def test_a_plain_fault_is_one_incident_while_run_and_live_write_it(topic, services):
    quiet = [*topic.flags, "--listen", "off"]
    topic.send(readings(20_000))
    run = services.start("run", *quiet, "--epoch-idle", "2s")
    run.wait_for_log("Epoch 1:")
    services.start("live", *quiet).wait_for_log("Scoring partitions")
    with Hook() as by_epoch, Hook() as live:
        for flags in (["--webhook", by_epoch.url], ["--webhook", live.url, "--live"]):
            services.start("notify", *quiet, *flags).wait_for_log("Writing the incidents")
        began = time.monotonic()
        topic.send(readings(60, seed=1, centre=60))
        live.wait_for(1)
        print(f"\nFrom the fault to the webhook, under --live: {time.monotonic() - began:.2f} s.")
        topic.send(readings(100_000, seed=2))
        for hook in (by_epoch, live):
            wait_until(lambda hook=hook: "closed" in statuses(hook.taken), "the closing")
        run.wait_for_log("Epoch 2:")
        for hook, flags in ((by_epoch, []), (live, ["--live"])):
            assert changes(hook.taken) == changes(watched(topic, *flags))
            assert statuses(hook.taken) == ["open", "closed"]
