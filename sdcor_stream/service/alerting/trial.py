"""A test page, which proves the route to a person before a fault does."""

import logging
import time
from collections.abc import Callable, Sequence
from functools import partial
from http import HTTPStatus

import msgspec

from sdcor_stream.errors import UsageError, WorkError
from sdcor_stream.incidents.incident import Incident, Page, Place, id_of
from sdcor_stream.results.reason import Reason
from sdcor_stream.service.alerting.endpoint import Destination, NoAnswerError

log = logging.getLogger(__name__)


def send_test_page(destinations: Sequence[Destination]) -> None:
    """Open and close an incident at each destination. It is critical, so that all are paged."""
    if not destinations:
        raise UsageError("--test-page needs --alertmanager, --webhook or --slack.")
    now, reasons = int(1000 * time.time()), [Reason("this is a test", 1.0, 0.0, 1.0)]
    place, page = (
        Place(0, 0, time=now),
        Page(0, 0, time=now, severity="critical", reason=reasons[0]),
    )
    opened = Incident(
        id_of("test", now),
        "open",
        {"test": "sdcor-stream"},
        1,
        1.0,
        place,
        place,
        reasons,
        severity="critical",
        first_reasons=reasons,
        pages=[page],
    )
    problems = []
    for destination in destinations:
        try:
            for incident in (opened, msgspec.structs.replace(opened, status="closed")):
                destination.deliver([incident], partial(_post, destination))
        except NoAnswerError as error:
            problems.append(f"The test page did not reach {destination.title}: {error}.")
        else:
            log.info("Sent a test page to %s, and closed it.", destination.title)
    if problems:
        raise WorkError(" ".join([*problems, "Check the URL."]))


def _post(destination: Destination, body: Callable[[], bytes], news: list[Incident]) -> None:
    status = destination.endpoint.post(body()).status
    if not HTTPStatus.OK <= status < HTTPStatus.MULTIPLE_CHOICES:
        raise NoAnswerError(f"it answers HTTP {status}")
