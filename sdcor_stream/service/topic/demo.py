"""The demo: telemetry in, the service once, and the scores read back."""

import logging
import time
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from sdcor_stream.budget import Budget
from sdcor_stream.evaluation.measures import measure
from sdcor_stream.evaluation.telemetry import telemetry
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.kafka.connection import Connection
from sdcor_stream.kafka.embedded import embedded_broker
from sdcor_stream.kafka.producing import ANY_PARTITION, ProducerBatch
from sdcor_stream.kafka.publisher import Publisher
from sdcor_stream.kafka.ranges import InputTopic, TopicRanges
from sdcor_stream.kafka.session import Session
from sdcor_stream.observe.monitor import Monitor
from sdcor_stream.results.scores import Reason, to_json
from sdcor_stream.service.passes.settings import Settings
from sdcor_stream.service.passes.workers import Workers
from sdcor_stream.service.topic.names import Names
from sdcor_stream.service.topic.runner import Runner, RunOptions

log = logging.getLogger(__name__)

# Few enough that the embedded broker keeps them all.
_RECORDS = 40_000
_NAMES = Names("telemetry", "telemetry.scores")


class ReadScore(msgspec.Struct):
    """The parts of a score record that the demo shows."""

    score: float
    outlier: bool
    fields: dict[str, Any]
    reasons: list[Reason] = []


@dataclass(frozen=True)
class Outcome:
    """The alarms, highest first, and each record's planted fault by its id."""

    alarms: list[ReadScore]
    faults: list[str]
    auroc: float

    def fault_of(self, score: ReadScore) -> str:
        """The fault that was planted in a scored record, if any."""
        return self.faults[int(score.fields["id"])]


def run_demo(budget: Budget) -> Outcome:
    """The service sees the records alone. The faults are only compared afterwards."""
    records, faults = telemetry(_RECORDS, 0, int(time.time() * 1000), seed=0)
    settings, monitor = Settings(DataOptions(keep=("id", "machine")), budget=budget), Monitor()
    with (
        embedded_broker() as address,
        Session(Connection(address), _NAMES.group, monitor.heartbeat, budget) as session,
        monitor.progress_bar(),
    ):
        log.info("Sending %s readings to an embedded broker, such as:", f"{_RECORDS:,}")
        log.info("%s", to_json(records[0]).decode())
        session.topics.ensure(_NAMES.input, 4, create=True)
        publisher = Publisher(session.clients, session.topics.largest_message(_NAMES.input))
        keys = [b"%d" % record["id"] for record in records]
        publisher.send(
            [ProducerBatch(_NAMES.input, ANY_PARTITION, keys, list(map(to_json, records)))]
        )
        publisher.flush()
        Runner(session, _NAMES, settings, RunOptions(once=True), Workers(), monitor).run()
        scores = sorted(_read_scores(session), key=lambda read: -read.score)
    measures = measure(
        np.array([bool(faults[read.fields["id"]]) for read in scores]),
        np.array([read.score for read in scores]),
        np.array([read.outlier for read in scores]),
    )
    return Outcome([read for read in scores if read.outlier], faults, measures["AUROC"])


def _read_scores(session: Session) -> list[ReadScore]:
    topic = InputTopic(session, _NAMES.output, session.topics.identity(_NAMES.output), False)
    ranges = {p: (0, end) for p, end in session.topics.ends(topic.name).items()}
    batches = TopicRanges(topic, ranges, DataOptions()).batches()
    return [msgspec.json.decode(value, type=ReadScore) for b in batches for value in b.payloads]
