"""`watch`: the incidents that a person at a terminal wants to see."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import chain

from sdcor_stream.incidents.finder import IncidentFinder
from sdcor_stream.incidents.incident import Incident
from sdcor_stream.incidents.pager import Policy
from sdcor_stream.kafka.session import Session
from sdcor_stream.observe.observer import Observer
from sdcor_stream.observe.words import counted
from sdcor_stream.service.alerting.follower import Follower, no_scores
from sdcor_stream.service.supervisor import Step, Work
from sdcor_stream.service.topic.names import Names
from sdcor_stream.stored.notify_entries import Position

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Watcher(Step):
    """With `once`, tells all the messages so far. Else those open now, and all to come."""

    session: Session
    names: Names
    observer: Observer
    tell: Callable[[Incident], object]
    is_live: bool
    once: bool
    policy: Policy = field(default_factory=Policy)

    def work(self) -> Work[None]:
        names, is_live, finder = self.names, self.is_live, IncidentFinder(self.policy)
        if not self.session.topics.exists(topic := names.scores(is_live=is_live)):
            raise no_scores(names, is_live=is_live)
        follower = Follower(self.session, names, self.observer, Position(), finder, is_live=is_live)
        rounds, opened = follower.catch_up() if self.once else follower.follow(), 0
        for told in rounds:
            opened += sum(incident.is_opening for incident in told)
            if self.once:
                self._tell_all(told)
            elif follower.has_caught_up:
                break
            yield follower.pause
        still_open = finder.open_incidents()
        found = f"{topic!r} holds {counted(opened, 'incident')}, with {len(still_open):,} open now."
        if self.once:
            log.info("%s", found)
            return
        log.info("%s --once lists them all. Watching for more.", found)
        for told in chain([still_open], rounds):
            self._tell_all(told)
            yield follower.pause

    def _tell_all(self, incidents: list[Incident]) -> None:
        for incident in sorted(incidents, key=_time_of):
            self.tell(incident)


def _time_of(incident: Incident) -> int:
    """No message sorts before an earlier one of its incident, whatever the records' times say."""
    last = [incident.last] if incident.status == "closed" else []
    further = incident.pages[1:] if len(incident.sent_pages()) > 1 else []
    return max(place.time or 0 for place in (incident.first, *further, *last))
