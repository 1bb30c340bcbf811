import pickle

import pytest

from sdcor_stream.budget import Budget
from sdcor_stream.errors import UsageError
from sdcor_stream.heartbeat import Heartbeat
from sdcor_stream.kafka.access.connection import Connection
from sdcor_stream.kafka.session import Session
from tests.support.checker import check_exactly_once
from tests.support.commands import sdcor
from tests.support.topics import readings


def from_file(tmp_path, text, *pairs):
    (tmp_path / "client.properties").write_text(text, newline="")
    return Connection.of("h:1", tmp_path / "client.properties", pairs)


def test_java_syntax(tmp_path):
    text = "\ufeff! note\r\nclient.id : a\\=b\r\n"
    text += 'sasl.jaas.config=X required \\\r\n username="u" password="p;\\\\"w";'
    assert from_file(tmp_path, text).properties == {
        "client.id": "a=b",
        "sasl.username": "u",
        "sasl.password": 'p;"w',
    }


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8", "utf-16"])
def test_a_password_with_accents_survives(tmp_path, encoding):
    (tmp_path / "client.properties").write_text("sasl.password=größe", encoding)
    assert (
        Connection.of("h:1", tmp_path / "client.properties").properties["sasl.password"] == "größe"
    )


def test_a_flag_beats_a_variable_which_beats_the_file(tmp_path, monkeypatch):
    monkeypatch.setenv("SDCOR_X_CLIENT_ID", "variable")
    monkeypatch.setenv("SDCOR_X_CLIENT_RACK", "variable")
    found = from_file(tmp_path, "client.id=file\nclient.rack=file\nlinger.ms=1", "client.id=flag")
    assert found.properties == {"client.id": "flag", "client.rack": "variable", "linger.ms": "1"}


@pytest.mark.parametrize(
    "pair", ["acks=0", "request.required.acks=1", "isolation.level=read_uncommitted", "group.id=x"]
)
def test_a_property_that_breaks_a_guarantee_is_refused(pair):
    with pytest.raises(UsageError, match="guarantee"):
        Connection.of("h:1", pairs=[pair])


def test_a_java_trust_store_gets_its_remedy(tmp_path):
    (tmp_path / "trust.jks").write_bytes(b"\xfe\xed\xfe\xed")
    with pytest.raises(UsageError, match="keytool"):
        from_file(tmp_path, f"ssl.truststore.location={tmp_path / 'trust.jks'}")


def test_secrets_do_not_print_or_travel():
    connection = Connection.of("h:1", None, ["sasl.password=hunter2"], "http://me:s3cret@registry")
    assert connection.registry == {"url": "http://registry", "basic.auth.user.info": "me:s3cret"}
    assert connection.redact("bad value hunter2.") == "bad value [hidden]."
    sent = pickle.dumps(Session(connection, "g", Heartbeat(), Budget(), shares_secrets=False))
    for secret in ("hunter2", "s3cret"):
        assert secret not in repr(connection)
        assert secret.encode() not in sent


CONSUMER_FILE = """
group.id=billing
group.instance.id=billing-1
enable.auto.commit=true
auto.commit.interval.ms=1000
auto.offset.reset=earliest
isolation.level=read_uncommitted
interceptor.classes=
metric.reporters=
partition.assignment.strategy=org.apache.kafka.clients.consumer.CooperativeStickyAssignor
value.deserializer=org.apache.kafka.common.serialization.StringDeserializer
fetch.max.bytes=52428800
max.partition.fetch.bytes=1048576
max.poll.records=500
client.id=com.example.Billing
acks=all
"""


def test_a_consumers_own_settings_are_set_aside_in_one_line(tmp_path, caplog):
    caplog.set_level("INFO", "sdcor_stream")
    used = from_file(tmp_path, CONSUMER_FILE).properties
    assert set(used) == {"auto.commit.interval.ms", "max.partition.fetch.bytes", "client.id"}
    [line] = caplog.messages
    assert "group.id, group.instance.id, interceptor.classes" in line
    assert "billing" not in line
    with pytest.raises(UsageError, match="guarantee"):
        from_file(tmp_path, CONSUMER_FILE, "group.id=billing")


def test_a_consumers_file_and_a_large_message_limit_work(topic, tmp_path):
    (tmp_path / "client.properties").write_text(CONSUMER_FILE)
    flags = ["--kafka-config", tmp_path / "client.properties", "-X", "message.max.bytes=10485760"]
    sdcor("run", *topic.send(readings(100)).flags, *flags, "--once")
    check_exactly_once(topic)


@pytest.mark.parametrize(
    "line",
    [
        "sasl.mechanism=AWS_MSK_IAM",
        "sasl.jaas.config=software.amazon.msk.auth.iam.IAMLoginModule required;",
    ],
)
def test_msk_iam_is_refused_with_what_works(tmp_path, line):
    with pytest.raises(UsageError, match="SCRAM"):
        from_file(tmp_path, line)
