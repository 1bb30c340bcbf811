import subprocess

import pytest

_SELF_SIGNED = (
    "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN={0} -keyout {0}.key "
    "-addext subjectAltName=IP:127.0.0.1 -out {0}.crt && cat {0}.key {0}.crt > {0}.pem"
)


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    """A folder with a key, a certificate, and both in one file, for three parties."""
    folder = tmp_path_factory.mktemp("certificates")
    for party in ("broker", "client", "stranger"):
        command = _SELF_SIGNED.format(party)
        subprocess.run(command, shell=True, cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="session")
def strict_broker(java_kafka, certificates):
    """One whose logs may be harmed. It allows short transactions, and on TLS only one client."""
    port = java_kafka.free_port()
    settings = {
        "transaction.max.timeout.ms": 60_000,
        "ssl.client.auth": "required",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": certificates / "broker.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": certificates / "client.crt",
    }
    with java_kafka.local_kafka(listeners={"SSL": port}, settings=settings, quick=True) as [broker]:
        broker.tls_address = f"127.0.0.1:{port}"
        yield broker
