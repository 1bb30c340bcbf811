"""Mutual TLS, against a broker that requires it."""

import subprocess

import pytest

from sdcor_stream.budget import Budget
from sdcor_stream.errors import UsageError
from sdcor_stream.heartbeat import Heartbeat
from sdcor_stream.kafka.access.connection import Connection
from sdcor_stream.kafka.session import Session
from tests.support.checker import check_exactly_once
from tests.support.commands import sdcor
from tests.support.topics import Topic, readings

pytestmark = pytest.mark.xdist_group("strict")


@pytest.fixture
def config(strict_broker, certificates, tmp_path):
    def written(*lines):
        common = [f"bootstrap.servers={strict_broker.tls_address}", "security.protocol=SSL"]
        common += [f"ssl.ca.location={certificates}/broker.crt", "transaction.timeout.ms=60000"]
        (tmp_path / "client.properties").write_text("\n".join([*common, *lines]))
        return tmp_path / "client.properties"

    return written


def connect(path):
    return Session(Connection.of(None, path), "g", Heartbeat(), Budget()).topics


def test_a_topic_is_scored_with_a_client_certificate(strict_broker, certificates, config):
    topic = Topic(strict_broker.address, "mutual").create(1).send(readings(100))
    path = config(
        f"ssl.certificate.location={certificates}/client.crt",
        f"ssl.key.location={certificates}/client.key",
    )
    sdcor("run", "--kafka-config", path, "--input-topic", "mutual", "--once")
    check_exactly_once(topic)


def test_javas_key_stores_work(certificates, config):
    export = "openssl pkcs12 -export -in client.pem -out client.p12 -passout pass:horse"
    subprocess.run(export.split(), cwd=certificates, check=True)
    store = f"ssl.keystore.location={certificates}/client"
    connect(config("ssl.keystore.type=PEM", f"{store}.pem"))
    connect(config("ssl.keystore.type=PKCS12", f"{store}.p12", "ssl.keystore.password=horse"))


@pytest.mark.parametrize("party", ["stranger", None])
def test_a_wrong_or_missing_certificate_is_named(certificates, config, party):
    store = ["ssl.keystore.type=PEM", f"ssl.keystore.location={certificates}/{party}.pem"]
    with pytest.raises(UsageError, match="client certificate"):
        connect(config(*store) if party else config())
