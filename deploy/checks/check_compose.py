"""What `docker compose up` runs, without Docker. Only the addresses are changed."""

import json
import subprocess
import time
import uuid
from urllib.request import urlopen

import pytest

from deploy.checks.container import end, first_process
from deploy.checks.prometheus import Prometheus
from tests.deploy.files import COMPOSE, QUERIES
from tests.service.alerting.servers import Alertmanager
from tests.support.checker import check_exactly_once
from tests.support.commands import wait_until
from tests.support.fleets import fleet, send
from tests.support.topics import Topic
from tools.local_kafka import free_port


@pytest.fixture
def start(services):
    """Starts a command of the container in the background."""
    started = []
    yield lambda command: started.append(services.start(program=command)) or started[-1]
    for service in started:
        end(service)


def stop(service):
    process = first_process(service)
    assert process.uids().effective != 0
    process.terminate()
    service.wait(0, 10)


def loopback():
    return f"127.0.0.1:{free_port()}"


def test_the_stack_fills_the_dashboard(kafka, container, start, services, tmp_path):
    began, at_kafka = time.time(), {"SDCOR_BOOTSTRAP_SERVERS": kafka}
    producer = start(container.service("telemetry", at_kafka))
    wait_until(lambda: container.is_healthy("telemetry", {}), lambda: producer.log, pause=1)
    replicas = COMPOSE["sdcor-live"]["deploy"]["replicas"]
    targets = {"sdcor-run": [loopback()], "sdcor-live": [loopback() for _ in range(replicas)]}
    targets |= {"sdcor-notify": [loopback()], "sdcor-monitor": [loopback()]}
    alertmanager = Alertmanager(services, tmp_path)
    moved = at_kafka | {"SDCOR_ALERTMANAGER": alertmanager.url, "SDCOR_WEB": loopback()}
    scorers = [
        start(container.service(name, moved | {"SDCOR_LISTEN": address}))
        for name, addresses in targets.items()
        for address in addresses
    ]
    prometheus = Prometheus(services, tmp_path, targets, alertmanager.address)

    def empty():
        return [query for query in QUERIES if not prometheus.values(query)]

    wait_until(lambda: not empty(), lambda: f"data for {empty()}\n{scorers[0].log}", pause=1)
    print(f"\nAll {len(QUERIES)} queries had data {time.time() - began:.0f} s after the start.")
    for query, count in (
        ("sdcor_ready == 1", 3 + replicas),
        ("sdcor_outliers_total > 0", 2 + replicas),
        ("sdcor_epochs_total > 1", 1),
        ('sdcor_deliveries_total{destination="alertmanager"} > 0', 2),
    ):
        wait_until(lambda q=query, n=count: len(prometheus.values(q)) == n, query, pause=1)
    assert not prometheus.values('ALERTS{alertstate="firing"}')
    for name, [address, *_] in targets.items():
        assert container.is_healthy(name, {"SDCOR_LISTEN": address})
        with urlopen(f"http://{address}/metrics") as page:
            subprocess.run(["promtool", "check", "metrics"], input=page.read(), check=True)

    for service in (producer, *scorers):
        stop(service)
    assert not container.is_healthy("sdcor-run", {"SDCOR_LISTEN": targets["sdcor-run"][0]})

    def command(*arguments, service="sdcor-run"):
        changes = at_kafka | {"SDCOR_LISTEN": "off", "SDCOR_WEB": "off"}
        return subprocess.check_output(container.service(service, changes, arguments))

    command("run", "--once")
    command("monitor", "--once", "--alertmanager", alertmanager.url, service="sdcor-monitor")
    topic = Topic(kafka, COMPOSE["sdcor-run"]["environment"]["SDCOR_INPUT_TOPIC"])
    scores, letters = check_exactly_once(topic)
    assert not letters
    assert scores[0]["group"].keys() == topic.scores("epochs.live")[0]["group"].keys()
    assert json.loads(command("status", "--json"))["lag"] == 0
    command("report", "--output", "report.html")
    changed = container.files_changed_since(began)
    assert "/tmp/report.html" in changed
    # Buildah makes the last two, to mount the host's on them.
    assert all(path.startswith(("/tmp/", "/etc/hosts", "/etc/resolv.conf")) for path in changed)


def test_dask_workers_from_the_image_share_an_epoch(kafka, container, start):
    topic = send(Topic(kafka, f"dask-{uuid.uuid4().hex[:8]}").create(4), fleet(12, 5_000))
    port, private = free_port(), ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0"]
    address = f"tcp://127.0.0.1:{port}"
    scheduler = start(container.service("dask-scheduler", {}, [f"--port={port}", *private]))
    scheduler.wait_for_log("Scheduler at")
    worker = container.service("dask-worker", {}, private)
    worker[worker.index("tcp://dask-scheduler:8786")] = address
    workers = [start(worker) for _ in range(COMPOSE["dask-worker"]["deploy"]["replicas"])]
    for started in workers:
        started.wait_for_log("Registered to")
    changes = {"SDCOR_BOOTSTRAP_SERVERS": kafka, "SDCOR_INPUT_TOPIC": topic.name}
    changes["SDCOR_OUTPUT_TOPIC"] = f"{topic.name}.scores"
    changes |= {"SDCOR_DASK": address, "SDCOR_LISTEN": "off", "SDCOR_ONCE": "true"}

    start(container.service("sdcor-run", changes)).wait()

    assert len(check_exactly_once(topic)[0]) == 60_000
    # Only a worker that has run a shard has loaded the Kafka client.
    for started in workers:
        assert any("rdkafka" in part.path for part in first_process(started).memory_maps())
