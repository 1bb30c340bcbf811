"""`watch`: the incidents that a person at a terminal wants to see."""

import logging
from collections.abc import Iterator
from itertools import chain

from sdcor_stream.incidents.finder import IncidentFinder
from sdcor_stream.incidents.incident import Incident
from sdcor_stream.kafka.session import Session
from sdcor_stream.observe.observer import Observer
from sdcor_stream.observe.words import counted
from sdcor_stream.service.alerting.follower import Follower, no_scores
from sdcor_stream.service.topic.names import Names
from sdcor_stream.stored.notify_entries import Position

log = logging.getLogger(__name__)


def changes(
    session: Session, names: Names, observer: Observer, *, is_live: bool, once: bool
) -> Iterator[Incident]:
    """With `once`, all openings and closings so far. Else those open now, and what comes later."""
    topic, finder = names.scores(is_live=is_live), IncidentFinder()
    if not session.topics.exists(topic):
        raise no_scores(names, is_live=is_live)
    follower = Follower(session, names, observer, Position(), finder, is_live=is_live)
    rounds, opened = follower.catch_up() if once else follower.follow(), 0
    for told in rounds:
        opened += sum(incident.status == "open" for incident in told)
        if once:
            yield from sorted(told, key=_time_of)
        elif follower.has_caught_up:
            break
    still_open = sorted(finder.open_incidents(), key=_time_of)
    found = f"{topic!r} holds {counted(opened, 'incident')}, with {len(still_open):,} open now."
    if once:
        log.info("%s", found)
        return
    log.info("%s --once lists them all. Watching for more.", found)
    for told in chain([still_open], rounds):
        yield from sorted(told, key=_time_of)
        finder.changed.clear()


def _time_of(incident: Incident) -> int:
    """A closing never sorts before its opening, whatever the records' times say."""
    first = incident.first.time or 0
    return first if incident.status == "open" else max(first, incident.last.time or 0)
