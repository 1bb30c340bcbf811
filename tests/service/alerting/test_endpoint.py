import ssl
import subprocess

import pytest

from sdcor_stream.errors import UsageError
from sdcor_stream.service.alerting import endpoint
from sdcor_stream.service.alerting.endpoint import Endpoint, NoAnswerError
from tests.service.alerting.servers import Hook
from tests.support.commands import sdcor


@pytest.mark.parametrize("answer", ["hang", "trickle"])
def test_a_slow_server_is_cut_off(hook, answer, monkeypatch):
    monkeypatch.setattr(endpoint, "_TIMEOUT_SECONDS", 0.3)
    hook.answer = answer
    with pytest.raises(NoAnswerError, match="no answer within"):
        Endpoint(hook.url, "--webhook").post(b"{}")


def test_a_redirect_is_not_followed(hook):
    hook.answer = 307
    assert Endpoint(f"{hook.url}/é x", "--webhook").post(b"{}").status == 307
    assert hook.requests == [("/hook/%C3%A9%20x", None)]


def test_tls_needs_a_trusted_certificate(tmp_path, monkeypatch):
    making = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=hook -keyout key.pem "
    making += "-addext subjectAltName=IP:127.0.0.1 -out ca.pem"
    subprocess.run(making.split(), cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "ca.pem", tmp_path / "key.pem")
    with Hook(tls) as hook:
        with pytest.raises(NoAnswerError, match="not trusted"):
            Endpoint(hook.url, "--webhook").post(b"{}")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        assert Endpoint(hook.url, "--webhook").post(b"{}").status == 200
        monkeypatch.setattr(endpoint, "_TIMEOUT_SECONDS", 0.3)
        hook.answer = "trickle"
        with pytest.raises(NoAnswerError, match="no answer within"):
            Endpoint(hook.url, "--webhook").post(b"{}")


@pytest.mark.parametrize(
    "url", ["s3cret", "ftp://s3cret", "http://u:s3cret/@h", "http://[s3cret", "http://s3cret h/"]
)
def test_a_wrong_url_is_not_quoted(url):
    with pytest.raises(UsageError, match="--webhook is not a URL") as raised:
        Endpoint(url, "--webhook")
    assert "s3cret" not in str(raised.value)


@pytest.mark.parametrize(
    "before", [[], ["--webhok"], ["--webhook", "x", "--webhook"], ["--webhook", "x"], ["--start"]]
)
def test_a_misplaced_url_is_not_quoted(hook, before):
    done = sdcor("notify", "--input-topic", "t", *before, f"{hook.url}/s3cret", code=2)
    assert "s3cret" not in done.stderr
