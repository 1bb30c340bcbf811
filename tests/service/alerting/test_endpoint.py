import ssl
import subprocess

import pytest

from sdcor_stream.errors import UsageError
from sdcor_stream.service.alerting import endpoint
from sdcor_stream.service.alerting.endpoint import Endpoint, NoAnswerError, Webhook
from tests.deploy.files import DEPLOY
from tests.service.alerting.servers import Hook
from tests.support.commands import sdcor, wait_until
from tools.local_kafka import free_port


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


def make_certificate(folder):
    making = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=hook -keyout key.pem "
    making += "-addext subjectAltName=IP:127.0.0.1 -out ca.pem"
    subprocess.run(making.split(), cwd=folder, check=True, capture_output=True)


def test_tls_needs_a_trusted_certificate(tmp_path, monkeypatch):
    make_certificate(tmp_path)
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


def test_plain_http_to_a_tls_port_is_no_refusal_of_the_message(
    tmp_path, services, alertmanager_is_installed
):
    make_certificate(tmp_path)
    (tmp_path / "web.yml").write_text("tls_server_config: {cert_file: ca.pem, key_file: key.pem}")
    address = f"127.0.0.1:{free_port()}"
    server = services.start(
        f"--config.file={DEPLOY}/alertmanager/alertmanager.yml",
        f"--web.config.file={tmp_path}/web.yml",
        f"--storage.path={tmp_path}/data",
        f"--web.listen-address={address}",
        "--cluster.listen-address=",
        program=["prometheus-alertmanager"],
    )
    server.wait_for_log("TLS is enabled")

    def is_explained():
        # Go closes at once, so now and then the connection is reset before its answer is read.
        with pytest.raises(NoAnswerError) as raised:
            Endpoint(f"http://{address}", "--alertmanager").post(b"[]")
        return "should begin with https://" in str(raised.value)

    wait_until(is_explained, "the advice")


@pytest.mark.parametrize(
    ("header", "least", "most"),
    [("60", 60, 60), ("Fri, 01 Jan 2100 00:00:00 GMT", 1e8, 1e10), ("soon", 0, 0), ("-5", 0, 0)],
)
def test_retry_after_is_seconds_or_a_date(hook, header, least, most):
    hook.answer, hook.headers = 429, {"Retry-After": header}
    assert least <= Endpoint(hook.url, "--webhook").post(b"{}").retry_after <= most


@pytest.mark.parametrize(
    ("host", "advice"), [("hooks.slack.com", "--slack"), ("a.logic.azure.com", "Teams")]
)
def test_a_webhook_that_would_show_nothing_is_warned_of(host, advice, caplog):
    Webhook(f"https://{host}/s3cret", "warning")
    assert advice in caplog.text
    assert "s3cret" not in caplog.text
