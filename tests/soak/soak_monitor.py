"""`make soak`: `monitor` under kills, second instances and restarts of its broker."""

import os
import random
import time

from tests.service.alerting.servers import Hook
from tests.support.checker import check_exactly_once, wait_for_scores
from tests.support.commands import sdcor
from tests.support.fleets import IN_CONTEXT, send
from tests.support.monitoring import (
    WARM_STEPS,
    backtested,
    essence,
    latest,
    monitor_once,
    readings,
    start_monitor,
)
from tests.support.topics import Topic

KILLS = int(os.environ.get("KILLS", "200"))
DEVICES, STEPS = 30, 40


def send_round(topic, number):
    """In every third round, one device is hot for a while."""
    first, hot = WARM_STEPS + STEPS * number, [f"d{number // 3 % DEVICES}"] * (number % 3 == 0)
    send(topic, readings(10, first, hot, DEVICES))
    send(topic, readings(STEPS - 10, first + 10, devices=DEVICES))


def check_once_each(topic, hook, folder):
    """The scores and incidents are those of `backtest`, and each change was delivered."""
    sdcor("monitor", *topic.flags, "--once", "--webhook", hook.url)
    scores, _ = check_exactly_once(topic)
    expected, incidents = backtested(topic, folder, *IN_CONTEXT)
    assert essence(scores) == essence(expected)
    written = topic.scores("scores.incidents")
    assert latest(written) == latest(incidents) != {}
    changes = [(i["id"], i["status"], len(i["pages"])) for i in written]
    assert len(set(changes)) == len(changes)
    assert {(i["id"], i["status"], len(i["pages"])) for i in hook.taken} == set(changes)
    return len(scores), len(changes)


def warmed(topic):
    monitor_once(send(topic, readings(devices=DEVICES)), *IN_CONTEXT)
    return topic


def test_kills_and_second_instances_at_random_moments(topic, services, tmp_path):
    rng = random.Random(0)
    with Hook() as hook:
        flags = [*warmed(topic).flags, "--listen", "off", "--webhook", hook.url]
        sdcor("monitor", *flags, "--once")
        hook.answer = lambda _: 500 if random.random() < 0.05 else 200
        for number in range(KILLS):
            started = [
                services.start_slowly("monitor", *flags) for _ in range(rng.choice([1, 1, 2]))
            ]
            send_round(topic, number)
            time.sleep(rng.uniform(0.3, 3))
            for service in started:
                service.kill()
        hook.answer = 200
        scores, changes = check_once_each(topic, hook, tmp_path)
    print(f"\n{KILLS} kills: {scores:,} scores and {changes} changes of incidents, each once.")


def test_a_broker_restart_is_waited_out_and_is_no_silence(java_kafka, services, tmp_path):
    with java_kafka.local_kafka() as [broker], Hook() as hook:
        topic = warmed(Topic(broker.address, "restart").create(4))
        service = start_monitor(services, topic, "--webhook", hook.url)
        send_round(topic, 0)
        broker.kill()
        service.wait_for_log("Waiting for the broker")
        broker.start()
        service.wait_for_log("the broker is back")
        for number in range(1, 6):
            send_round(topic, number)
        wait_for_scores(topic, DEVICES * (WARM_STEPS + 6 * STEPS))
        service.stop()
        check_once_each(topic, hook, tmp_path)
        assert {incident["kind"] for incident in hook.taken} == {"outlier"}
