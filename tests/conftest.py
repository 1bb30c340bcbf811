import os
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

import pytest

from tests.support.commands import Services
from tests.support.topics import Topic, new_name
from tools import local_kafka


def pytest_collection_modifyitems(config, items):
    for item in items:
        if {"kafka", "java_kafka"} & set(item.fixturenames):
            item.add_marker("broker")
    if hasattr(config, "workerinput"):
        # The longest start first, so that xdist's workers finish together.
        items.sort(key=lambda item: [not item.get_closest_marker(m) for m in ("long", "broker")])


def _unavailable(reason):
    if os.environ.get("SDCOR_REQUIRE_KAFKA"):
        pytest.fail(reason)
    pytest.skip(reason)


def _docker_runs():
    info = ["docker", "info"]
    return shutil.which("docker") and not subprocess.run(info, capture_output=True).returncode


@contextmanager
def _broker():
    """The address of a real Apache Kafka broker, or None if there is no way to start one."""
    if address := os.environ.get("SDCOR_TEST_KAFKA"):
        yield address
    elif _docker_runs():
        from testcontainers.community.kafka import KafkaContainer

        container = KafkaContainer().with_kraft()
        container.with_env("KAFKA_AUTO_CREATE_TOPICS_ENABLE", "false")
        container.with_env("KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR", "1")
        container.with_env("KAFKA_TRANSACTION_STATE_LOG_MIN_ISR", "1")
        with container:
            yield container.get_bootstrap_server()
    elif local_kafka.is_available():
        with local_kafka.local_kafka(quick=True) as [broker]:
            yield broker.address
    else:
        yield None


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes(config):
    """One broker serves all of xdist's workers, which inherit its address."""
    running = ExitStack()
    config.add_cleanup(running.close)
    if address := running.enter_context(_broker()):
        os.environ["SDCOR_TEST_KAFKA"] = address


@pytest.fixture(scope="session")
def kafka():
    """The address of the broker that the tests share."""
    with _broker() as address:
        yield address or _unavailable(
            "BROKER TESTS NOT RUN: there is no Kafka. Set SDCOR_TEST_KAFKA=HOST:PORT, start "
            "Docker, or install Java 17 and Maven."
        )


@pytest.fixture(scope="session")
def java_kafka():
    """`tools.local_kafka`, for tests that need Kafka's jars, or a broker of their own to harm."""
    if not local_kafka.is_available():
        _unavailable("BROKER TESTS NOT RUN: these need Java 17 and Maven.")
    return local_kafka


@pytest.fixture
def topic(kafka):
    """A new input topic with four partitions."""
    return Topic(kafka, new_name()).create(4)


@pytest.fixture
def services(tmp_path):
    """Starts commands in the background, and ends them after the test."""
    with Services(tmp_path) as started:
        yield started
