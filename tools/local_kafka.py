"""Real Apache Kafka on loopback, from Maven's artifacts. It needs Java 17 and Maven.

`python tools/local_kafka.py` starts one and prints its address. The tests and benchmarks import it.
"""

import base64
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

VERSION = "4.4.0"
ARTIFACTS = [
    ("org.apache.kafka", "kafka_2.13", VERSION),
    ("org.apache.kafka", "connect-json", VERSION),
    ("org.slf4j", "slf4j-simple", "1.7.36"),
]
START_SECONDS = 90
# A broker that lives for minutes spends more on verifying and optimising its code than it gains.
QUICK_JAVA = [
    "-XX:TieredStopAtLevel=1",
    "-XX:+UnlockDiagnosticVMOptions",
    "-XX:-BytecodeVerificationRemote",
]
QUICK_SETTINGS = {
    # A test's small requests come one at a time, so waiting to batch them only delays them.
    "controller.quorum.append.linger.ms": 0,
    "group.coordinator.append.linger.ms": 0,
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": 1000,
}


def is_available():
    return bool(shutil.which("java") and (_cache().is_dir() or shutil.which("mvn")))


def _cache():
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(home, "sdcor-stream", f"kafka-{VERSION}")


def class_path():
    """Kafka's jars, fetched on first use."""
    if not _cache().is_dir():
        _cache().parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=_cache().parent) as folder:
            dependencies = "".join(
                f"<dependency><groupId>{group}</groupId><artifactId>{name}</artifactId>"
                f"<version>{version}</version></dependency>"
                for group, name, version in ARTIFACTS
            )
            Path(folder, "pom.xml").write_text(
                "<project><modelVersion>4.0.0</modelVersion><groupId>local</groupId>"
                "<artifactId>kafka</artifactId><version>1</version>"
                f"<dependencies>{dependencies}</dependencies></project>"
            )
            fetch = ["mvn", "-q", "-B", "dependency:copy-dependencies", "-DoutputDirectory=jars"]
            subprocess.run(fetch, cwd=folder, check=True, stdout=sys.stderr)
            # Another process may have got there first.
            with suppress(OSError):
                Path(folder, "jars").rename(_cache())
    return f"{_cache()}/*"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Broker:
    """One KRaft node, which can be killed and started again on the same data."""

    def __init__(self, folder, node, port, settings, java_options):
        self.node, self.port, self.address = node, port, f"127.0.0.1:{port}"
        self._config, self._log = folder / f"{node}.properties", folder / f"{node}.log"
        self.data = folder / f"data-{node}"
        settings = settings | {"node.id": node, "log.dirs": self.data}
        self._config.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        self._java_options, self._process = java_options, None

    def _java(self, *arguments):
        quiet = "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"
        options = ["-Xmx1g", "-XX:+UseSerialGC", quiet, *self._java_options]
        return ["java", *options, "-cp", class_path(), *arguments]

    def format(self, cluster_id, arguments):
        command = self._java("kafka.tools.StorageTool", "format", "-t", cluster_id, "-c")
        subprocess.run([*command, self._config, *arguments], check=True, stdout=subprocess.DEVNULL)

    def start(self):
        with self._log.open("ab") as log:
            command = self._java("kafka.Kafka", self._config)
            self._process = subprocess.Popen(command, stdout=log, stderr=log)

    def wait(self):
        deadline = time.monotonic() + START_SECONDS
        while time.monotonic() < deadline and self._process.poll() is None:
            with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 1):
                return
            time.sleep(0.05)
        raise RuntimeError(f"Kafka did not start:\n{self._log.read_text()[-3000:]}")

    def send_signal(self, number):
        self._process.send_signal(number)

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()


@contextmanager
def local_kafka(
    count=1, *, port=None, listeners=None, settings=None, format_arguments=(), quick=False
):
    """Running brokers. `listeners` adds secured ones to a lone broker, as {protocol: port}.

    `quick` ones start and answer sooner, but carry less load: they are for tests, not benchmarks.
    """
    settings = (QUICK_SETTINGS if quick else {}) | (settings or {})
    java_options = QUICK_JAVA if quick else []
    ports = [(port or free_port(), free_port()) for _ in range(count)]
    voters = ",".join(f"{node}@127.0.0.1:{pair[1]}" for node, pair in enumerate(ports, 1))
    cluster_id = base64.urlsafe_b64encode(b"\0" + uuid.uuid4().bytes[1:]).decode().rstrip("=")
    with tempfile.TemporaryDirectory(prefix="kafka-") as folder:
        brokers = []
        try:
            for node, (own, controller) in enumerate(ports, 1):
                served = {"PLAINTEXT": own, **(listeners or {})}
                advertised = ",".join(f"{name}://127.0.0.1:{at}" for name, at in served.items())
                basics = {
                    "process.roles": "broker,controller",
                    "controller.quorum.voters": voters,
                    "controller.listener.names": "CONTROLLER",
                    "listeners": f"{advertised},CONTROLLER://127.0.0.1:{controller}",
                    "advertised.listeners": advertised,
                    "listener.security.protocol.map": ",".join(
                        ["CONTROLLER:PLAINTEXT", *(f"{name}:{name}" for name in served)]
                    ),
                    "auto.create.topics.enable": "false",
                    "default.replication.factor": count,
                    "min.insync.replicas": min(count, 2),
                    "offsets.topic.replication.factor": count,
                    "offsets.topic.num.partitions": 1,
                    "transaction.state.log.replication.factor": count,
                    "transaction.state.log.min.isr": min(count, 2),
                    "transaction.state.log.num.partitions": 1,
                    "group.initial.rebalance.delay.ms": 0,
                    "group.min.session.timeout.ms": 1000,
                    "log.cleaner.backoff.ms": 500,
                }
                brokers.append(Broker(Path(folder), node, own, basics | settings, java_options))
                brokers[-1].format(cluster_id, format_arguments)
                brokers[-1].start()
            for broker in brokers:
                broker.wait()
            yield brokers
        finally:
            for broker in brokers:
                broker.kill()


def main():
    if not is_available():
        sys.exit("A local Kafka needs Java 17 and Maven. Install them, or use docker compose.")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    if not all(map(str.isdigit, sys.argv[1:])):
        sys.exit("Give a port number, such as: make kafka PORT=9092")
    port = int(sys.argv[1]) if len(sys.argv) > 1 else None
    with suppress(KeyboardInterrupt), local_kafka(port=port) as [broker]:
        print(broker.address, flush=True)
        print("Kafka is running. Ctrl-C stops it and deletes its data.", file=sys.stderr)
        signal.pause()


if __name__ == "__main__":
    main()
