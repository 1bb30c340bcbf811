"""`make soak`: brokers, identity providers and schedulers that misbehave for a long time."""

import base64
import json
import signal
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.kafka.reading.test_harmed_broker import damaged_topic
from tests.observe.scraping import get
from tests.support.checker import check_exactly_once, wait_for_scores
from tests.support.commands import sdcor, wait_until
from tests.support.dask_cluster import DaskCluster
from tests.support.topics import Topic, readings


def test_a_lone_broker_with_the_default_replication_is_named(java_kafka, services, tmp_path):
    factors = ["transaction.state.log.replication.factor", "offsets.topic.replication.factor"]
    (tmp_path / "rows.jsonl").write_bytes(b"\n".join(readings(100)))
    model = tmp_path / "model.json"
    sdcor("score", tmp_path / "rows.jsonl", "--output", tmp_path / "out.csv", "--save-model", model)
    with java_kafka.local_kafka(settings=dict.fromkeys(factors, 3)) as [broker]:
        flags = [*Topic(broker.address, "lone").create(1).flags, "--listen", "off"]
        started = services.start("run", *flags), services.start("live", *flags, "--model", model)
        for service, setting in zip(started, factors, strict=True):
            service.wait(2)
            assert f"{setting} is 3" in service.log.splitlines()[-1]


def test_a_worker_that_is_held_up_shows_in_the_coordinator(java_kafka, services):
    with java_kafka.local_kafka() as [broker]:
        topic = damaged_topic(broker, "long length").grow(2).send(readings(2000), partition=1)
        for flags in (["--workers", 2], ["--dask", DaskCluster(services).address]):
            listen = f"127.0.0.1:{java_kafka.free_port()}"
            run = services.start_slowly("run", *topic.flags, *flags, "--listen", listen)
            run.wait_for_log("is held up")
            assert get(listen, "/readyz")[0] == 503
            run.stop()


class TokenHandler(BaseHTTPRequestHandler):
    """Unsigned tokens that last ten seconds."""

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        claims = {"sub": "app", "iat": int(time.time()), "exp": int(time.time()) + 10}
        parts = [
            base64.urlsafe_b64encode(json.dumps(p).encode()) for p in ({"alg": "none"}, claims)
        ]
        token = b".".join([*(part.rstrip(b"=") for part in parts), b""]).decode()
        body = json.dumps({"access_token": token}).encode()
        self.server.answers.append(self.server.status)
        self.send_response(self.server.status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def test_a_failed_token_refresh_is_forgotten(java_kafka, services):
    provider = ThreadingHTTPServer(("127.0.0.1", 0), TokenHandler)
    provider.status, provider.answers, port = 401, [], java_kafka.free_port()
    threading.Thread(target=provider.serve_forever, daemon=True).start()
    module = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule"
    settings = {
        "sasl.enabled.mechanisms": "OAUTHBEARER",
        "listener.name.sasl_plaintext.oauthbearer.sasl.jaas.config": (
            f'{module} required unsecuredLoginStringClaim_sub="broker";'
        ),
    }
    login = {
        "SDCOR_X_SECURITY_PROTOCOL": "SASL_PLAINTEXT",
        "SDCOR_X_SASL_MECHANISM": "OAUTHBEARER",
        "SDCOR_X_SASL_OAUTHBEARER_METHOD": "oidc",
        "SDCOR_X_SASL_OAUTHBEARER_CLIENT_ID": "app",
        "SDCOR_X_SASL_OAUTHBEARER_CLIENT_SECRET": "correct-horse-9",
        "SDCOR_X_SASL_OAUTHBEARER_TOKEN_ENDPOINT_URL": f"http://127.0.0.1:{provider.server_port}",
    }
    with java_kafka.local_kafka(listeners={"SASL_PLAINTEXT": port}, settings=settings) as [broker]:
        topic = Topic(broker.address, "oauth").create(1).send(readings(100))
        command = ["run", "--bootstrap-servers", f"127.0.0.1:{port}", "--input-topic", "oauth"]
        command += ["--epoch-idle", "1s", "--listen", "off"]
        refused = sdcor(*command, env=login, code=2).stderr
        provider.status = 200
        run = services.start(*command, env=login)
        run.wait_for_log("Epoch 1")
        for status in (401, 200):
            provider.status, provider.answers = status, []
            wait_until(lambda: len(provider.answers) >= 8, "token requests")
        broker.send_signal(signal.SIGSTOP)
        run.wait_for_log("Waiting for the broker")
        broker.send_signal(signal.SIGCONT)
        wait_for_scores(topic.send(readings(100)), 200)
        run.stop()
        check_exactly_once(topic)
        assert "sasl.oauthbearer" in refused
    provider.shutdown()


def test_a_dask_scheduler_may_stay_away(topic, services, java_kafka):
    cluster, listen = DaskCluster(services), f"127.0.0.1:{java_kafka.free_port()}"
    flags = ["--dask", cluster.address, "--epoch-idle", "2s", "--listen", listen]
    run = services.start_slowly("run", *topic.send(readings(3000)).flags, *flags)
    run.wait_for_log("Epoch 1")
    cluster.kill()
    run.wait_for_log("Failed to reconnect")
    topic.send(readings(8000))
    run.wait_for_log("Waiting for the Dask scheduler")
    assert get(listen, "/readyz")[0] == 503
    cluster.start_scheduler()
    run.wait_for_log("Waiting for a worker")
    assert get(listen, "/readyz")[0] == 503
    cluster.start_workers()
    cluster.wait_for_step("committing")
    cluster.kill()
    cluster.start_scheduler()
    cluster.start_workers()
    wait_for_scores(topic, 11_000)
    wait_until(lambda: get(listen, "/readyz")[0] == 200, "readiness")
    run.stop()
    check_exactly_once(topic)
