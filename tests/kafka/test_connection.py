import pickle

import pytest

from sdcor_stream.budget import Budget
from sdcor_stream.errors import UsageError
from sdcor_stream.heartbeat import Heartbeat
from sdcor_stream.kafka.connection import Connection
from sdcor_stream.kafka.session import Session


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
