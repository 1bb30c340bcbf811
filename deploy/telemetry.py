"""Feed SDCOR_INPUT_TOPIC with a made-up fleet: a backlog, then a steady stream.

The fleet's clock runs fast, a day in about half a minute, so that its rhythm and faults soon show.
"""

import os
import time
from pathlib import Path

from sdcor_stream.budget import Budget
from sdcor_stream.cli.topic_setup import supervised
from sdcor_stream.evaluation.telemetry import DAY_STEPS, FIRST_DAYS, Telemetry
from sdcor_stream.kafka.access.connection import Connection
from sdcor_stream.kafka.writing.producing import ANY_PARTITION, ProducerBatch, Publisher
from sdcor_stream.results.scores import to_json

_PARTITIONS = 4
_PAUSE_SECONDS = 0.1
# Compose starts the services once this exists, as they need their input topic.
_READY = Path("/tmp/ready")


def main() -> None:
    """Send until SIGTERM."""
    topic, budget = os.environ["SDCOR_INPUT_TOPIC"], Budget()
    connection = Connection.of(os.environ["SDCOR_BOOTSTRAP_SERVERS"])
    with supervised("telemetry", "off", connection, "", budget) as (_, session):
        session.topics.ensure(topic, _PARTITIONS, create=True)
        publisher = Publisher(session.clients, session.topics.largest_message(topic))
        # Far enough back that the fast clock takes a day to reach the present.
        source = Telemetry.since_days_ago(3_000, time.time())
        steps = FIRST_DAYS * DAY_STEPS
        while True:
            records = source.records(steps)
            keys = [record["device"].encode() for record in records]
            publisher.send([ProducerBatch(topic, ANY_PARTITION, keys, list(map(to_json, records)))])
            publisher.flush()
            steps = 1
            _READY.touch()
            session.clients.heartbeat.sleep(_PAUSE_SECONDS)


if __name__ == "__main__":
    main()
