import re

import pytest

from deploy.checks.container import Container
from tests.conftest import java_kafka, services  # noqa: F401
from tests.deploy.files import COMPOSE


@pytest.fixture(scope="session")
def kafka(java_kafka):  # noqa: F811
    """A broker with the compose file's settings, moved to free ports on loopback."""
    ports = {port: java_kafka.free_port() for port in ("19092", "9092", "9093")}
    settings = {}
    for name, value in COMPOSE["kafka"]["environment"].items():
        value = re.sub(r"[\w.]*:(\d+)", lambda found: f"127.0.0.1:{ports[found[1]]}", value)
        settings[name.removeprefix("KAFKA_").lower().replace("_", ".")] = value
    with java_kafka.local_kafka(port=ports["19092"], settings=settings) as [broker]:
        yield broker.address


@pytest.fixture(scope="session")
def container():
    with Container() as made:
        yield made
