"""Feed SDCOR_INPUT_TOPIC with made-up telemetry: a backlog, then a steady stream."""

import os
import time
from itertools import count
from pathlib import Path

from sdcor_stream.budget import Budget
from sdcor_stream.cli.topic_setup import service_monitor
from sdcor_stream.evaluation.telemetry import telemetry
from sdcor_stream.kafka.connection import Connection
from sdcor_stream.kafka.producing import ANY_PARTITION, ProducerBatch
from sdcor_stream.kafka.publisher import Publisher
from sdcor_stream.kafka.session import Session
from sdcor_stream.results.scores import to_json

_PARTITIONS = 4
_BACKLOG, _BATCH, _PAUSE_SECONDS = 20_000, 50, 0.1
# Compose starts the services once this exists, as they need their input topic.
_READY = Path("/tmp/ready")


def main() -> None:
    """Send until SIGTERM."""
    topic, budget = os.environ["SDCOR_INPUT_TOPIC"], Budget()
    connection = Connection.of(os.environ["SDCOR_BOOTSTRAP_SERVERS"])
    with (
        service_monitor("telemetry", "off", budget) as monitor,
        Session(connection, "", monitor.heartbeat, budget) as session,
    ):
        session.topics.ensure(topic, _PARTITIONS, create=True)
        publisher = Publisher(session.clients, session.topics.largest_message(topic))
        sent = 0
        for seed in count():
            size = _BATCH if sent else _BACKLOG
            records, _ = telemetry(size, sent, int(time.time() * 1000), seed)
            keys = [record["machine"].encode() for record in records]
            publisher.send([ProducerBatch(topic, ANY_PARTITION, keys, list(map(to_json, records)))])
            publisher.flush()
            sent += size
            _READY.touch()
            monitor.heartbeat.sleep(_PAUSE_SECONDS)


if __name__ == "__main__":
    main()
