"""Schema Registry behind TLS, with Java's settings."""

import ssl
import subprocess

import pytest

from sdcor_stream.errors import UsageError
from sdcor_stream.heartbeat import Heartbeat
from sdcor_stream.kafka.access.connection import Connection
from sdcor_stream.kafka.access.registry import Registry
from tests.formats.stand_in_registry import StandInRegistry


class Impatient(Heartbeat):
    def sleep(self, _):
        pytest.fail("It was waited out as an outage.")


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    """A key and its self-signed certificate, in one file."""
    folder = tmp_path_factory.mktemp("tls")
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    command += " -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out ca.pem"
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    both = folder / "both.pem"
    both.write_text((folder / "key.pem").read_text() + (folder / "ca.pem").read_text())
    return both


def ask(pem, settings, *, wants_client=False):
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=pem)
    tls.load_cert_chain(pem)
    if wants_client:
        tls.verify_mode, tls.maximum_version = ssl.CERT_REQUIRED, ssl.TLSVersion.TLSv1_2
    with StandInRegistry(tls) as server:
        pairs = [f"schema.registry.ssl.{key}={value}" for key, value in settings.items()]
        try:
            connection = Connection.of("h:1", None, pairs, server.url)
            return Registry(connection.registry, Impatient())(server.register('"double"'))
        finally:
            server.shutdown()


def test_an_untrusted_certificate_is_no_outage(pem):
    with pytest.raises(UsageError, match=r"failed its check \(self.signed.*ssl\.ca\.location"):
        ask(pem, {})


def test_a_trust_store_and_a_key_store_in_pem(pem):
    settings = {"truststore.location": pem, "truststore.type": "PEM", "truststore.password": "x"}
    settings |= {"keystore.location": pem, "keystore.type": "PEM"}
    assert ask(pem, settings, wants_client=True).kind == "AVRO"


def test_certificates_given_on_one_line(pem):
    text = pem.with_name("ca.pem").read_text().replace("\n", " ")
    assert ask(pem, {"truststore.certificates": text}).kind == "AVRO"


def test_javas_own_stores_get_their_remedies(pem, tmp_path):
    (store := tmp_path / "store.jks").write_bytes(b"\xfe\xed\xfe\xed")
    with pytest.raises(UsageError, match=r"keytool .* set schema\.registry\.ssl\.ca\.location"):
        ask(pem, {"truststore.location": store})
    with pytest.raises(UsageError, match="openssl pkcs12"):
        ask(pem, {"keystore.location": store})
