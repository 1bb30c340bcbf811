"""Kills, stops, rivals and outages."""

import signal

import pytest

from tests.support.checker import check_exactly_once
from tests.support.commands import STEPS, sdcor
from tests.support.topics import Topic, readings


def fill(topic, count=8000):
    values = readings(count)
    values[::501] = [b"{broken"] * len(values[::501])
    return topic.send(values)


@pytest.mark.parametrize("strike", ["kill", "stop"])
@pytest.mark.long
def test_a_strike_in_every_step_loses_and_repeats_nothing(topic, services, strike):
    fill(topic)
    for step, times in [*((step, 1) for step in STEPS), ("committing", 3)]:
        service = services.start_slowly("run", *topic.flags, "--once", env={"PAUSE_SECONDS": "0.1"})
        service.wait_for_step(step, times)
        getattr(service, strike)()
        assert "Epoch 1:" not in service.log
    assert "Going on with the scores of epoch 1" in sdcor("run", *topic.flags, "--once").stderr
    scores, letters = check_exactly_once(topic)
    assert (len(scores), len(letters)) == (7984, 16)
    aborted = len(topic.beside("scores").read("read_uncommitted")) - len(scores)
    assert (aborted > 0) == (strike == "kill")


def test_the_checker_fails_without_transactions(topic, services):
    fill(topic)
    variables = {"WITHOUT_TRANSACTIONS": "1", "PAUSE_SECONDS": "0.3"}
    service = services.start_slowly("run", *topic.flags, "--once", env=variables)
    service.wait_for_step("committing")
    service.kill()
    sdcor("run", *topic.flags, "--once")
    with pytest.raises(AssertionError, match="appear twice"):
        check_exactly_once(topic)


def test_an_idle_instance_yields_to_a_second(topic, services):
    fill(topic, 500)
    first = services.start("run", *topic.flags, "--listen", "off")
    first.wait_for_log("Epoch 1:")
    second = services.start("run", *topic.flags, "--listen", "off", "--epoch-records", 500)
    first.wait(code=1)
    assert "fenced" in first.log
    topic.send(readings(500))
    second.wait_for_log("Epoch 2:")
    second.stop()
    check_exactly_once(topic)


@pytest.mark.parametrize(("step", "times"), [("clustering", 1), ("committing", 2)])
def test_a_frozen_instance_cannot_write_after_its_successor(topic, services, step, times):
    fill(topic)
    first = services.start_slowly("run", *topic.flags, "--once")
    first.wait_for_step(step, times)
    first.process.send_signal(signal.SIGSTOP)
    sdcor("run", *topic.flags, "--once", "--seed", 1)
    first.process.send_signal(signal.SIGCONT)
    first.wait(code=1)
    assert "fenced" in first.log
    check_exactly_once(topic)


@pytest.mark.long
def test_outages_while_clustering_and_committing_are_waited_out(java_kafka, services):
    with java_kafka.local_kafka(quick=True) as [broker]:
        topic = fill(Topic(broker.address, "t").create(4))
        service = services.start_slowly("run", *topic.flags, "--once", env={"PAUSE_SECONDS": "0.2"})
        for step in ("clustering", "committing"):
            service.wait_for_step(step, 2)
            broker.kill()
            service.forget_log()
            service.wait_for_log("Waiting for the broker")
            broker.start()
            service.wait_for_log("the broker is back")
        service.wait()
        check_exactly_once(topic)

        service = services.start("run", *topic.flags, "--listen", "off")
        service.wait_for_log("Waiting for records")
        broker.kill()
        service.wait_for_log("Waiting for the broker")
        service.stop()
