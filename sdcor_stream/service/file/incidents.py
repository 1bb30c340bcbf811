"""The incidents in a file."""

from collections.abc import Callable

from sdcor_stream.incidents.finder import IncidentFinder
from sdcor_stream.incidents.incident import Incident, top_incidents
from sdcor_stream.incidents.series import Ratios
from sdcor_stream.results.scores import Scores


class FileIncidents:
    """Hands each to `tell` once: when it closes, or at the file's end if it is still open."""

    def __init__(self, tell: Callable[[Incident], object] = lambda _: None) -> None:
        self._tell, self._finder = tell, IncidentFinder()
        self.count = 0
        self.top: list[Incident] = []

    def add(self, scores: Scores) -> None:
        """Take the next rows' scores."""
        self._finder.feed(Ratios.of(scores))
        self._take([each for each in self._finder.settle() if each.status == "closed"])

    def finish(self) -> None:
        """The file has ended."""
        self._take(self._finder.open_incidents())

    def _take(self, incidents: list[Incident]) -> None:
        incidents.sort(key=lambda incident: incident.last.row or 0)
        for incident in incidents:
            self._tell(incident)
        self.count += len(incidents)
        self.top = top_incidents(self.top + incidents)
