"""The demo: a fleet's telemetry in, the service once, and the incidents read back."""

import logging
import time
from dataclasses import dataclass

from sdcor_stream.budget import Budget
from sdcor_stream.evaluation.telemetry import CYCLE_DAYS, DAY_STEPS, DEVICES, STEP_MS, Telemetry
from sdcor_stream.features.context import Context
from sdcor_stream.incidents.incident import Incident
from sdcor_stream.kafka.access.clients import embedded_broker
from sdcor_stream.kafka.access.connection import Connection
from sdcor_stream.kafka.session import Session
from sdcor_stream.kafka.writing.producing import ProducerBatch, Publisher
from sdcor_stream.observe.observer import Observer
from sdcor_stream.results.scores import to_json
from sdcor_stream.service.alerting.watching import Watcher
from sdcor_stream.service.passes.settings import Settings
from sdcor_stream.service.passes.workers import Workers
from sdcor_stream.service.supervisor import run_steps
from sdcor_stream.service.topic.names import Names
from sdcor_stream.service.topic.runner import Runner, RunOptions

log = logging.getLogger(__name__)

_NAMES = Names("telemetry", "telemetry.scores")
# The devices are dealt evenly, as the embedded broker keeps only so much in a partition.
_PARTITIONS = 4
_CONTEXT = Context(group_by=("device",), time=("ts",))


@dataclass(frozen=True)
class Outcome:
    """The incidents, and the planted fault at each device and time."""

    incidents: list[Incident]
    faults: dict[tuple[str, int], str]
    records: int

    def fault_of(self, incident: Incident) -> str:
        """The planted fault that an incident overlaps, if any."""
        times = range(incident.first.time or 0, (incident.last.time or 0) + 1, STEP_MS)
        found = (self.faults.get((incident.group["device"], time_), "") for time_ in times)
        return next(filter(None, found), "")


def run_demo(budget: Budget) -> Outcome:
    """Run the service on made-up records. It is never told of the planted faults."""
    source = Telemetry.since_days_ago(CYCLE_DAYS, time.time())
    steps = [source.next_step() for _ in range(CYCLE_DAYS * DAY_STEPS)]
    count, observer = len(steps) * len(DEVICES), Observer()
    with (
        embedded_broker() as address,
        Session(Connection(address), _NAMES.group, observer.heartbeat, budget) as session,
        observer.progress_bar(),
    ):
        log.info("Sending %s readings to an embedded broker, such as:", f"{count:,}")
        log.info("%s", to_json(steps[0][0][0]).decode())
        session.topics.ensure(_NAMES.input, _PARTITIONS, create=True)
        publisher = Publisher(session.clients, session.topics.largest_message(_NAMES.input))
        for place, device in enumerate(DEVICES):
            values = [to_json(records[place]) for records, _ in steps]
            publisher.send(
                [
                    ProducerBatch(
                        _NAMES.input, place % _PARTITIONS, [device.encode()] * len(values), values
                    )
                ]
            )
        publisher.flush()
        log.info("Running the service with --group-by device --time ts.")
        settings = Settings(budget=budget, context=_CONTEXT)
        options, told = RunOptions(once=True), list[Incident]()
        run_steps(
            observer.heartbeat, Runner(session, _NAMES, settings, options, Workers(), observer)
        )
        watcher = Watcher(session, _NAMES, observer, told.append, is_live=False, once=True)
        run_steps(observer.heartbeat, watcher)
    incidents = list({incident.id: incident for incident in told}.values())
    faults = {
        (record["device"], record["ts"]): fault
        for records, planted in steps
        for record, fault in zip(records, planted, strict=True)
        if fault
    }
    return Outcome(incidents, faults, count)
