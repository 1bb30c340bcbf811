"""What `monitor` says of itself, in its metrics and its log."""

import logging
import math
import time
from collections import deque

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.detectors.series import SeriesDetector
from sdcor_stream.features.choosing.choice import Features
from sdcor_stream.incidents.incident import Incident
from sdcor_stream.observe.absences import Absences
from sdcor_stream.observe.metrics import Metrics
from sdcor_stream.observe.words import counted
from sdcor_stream.results.scores import Scores
from sdcor_stream.results.tally import Tally

log = logging.getLogger(__name__)

_PROGRESS_SECONDS, _WARNING_SECONDS = 10.0, 600.0


class MonitorHealth:
    """Keeps the metrics current, and warns when series go unjudged."""

    def __init__(self, metrics: Metrics) -> None:
        self._metrics, self._absences = metrics, Absences()
        self._lost = 0
        self._logged_at, self._warned_at = time.monotonic(), -math.inf
        # For each page on its way: its number in the incidents topic, and its record's timestamp.
        self._on_their_way: deque[tuple[int, float]] = deque(maxlen=10_000)

    def count(self, tally: Tally, features: Features) -> None:
        """Add a batch that has been committed."""
        self._metrics.count(tally)
        self._metrics.absent_features.set(self._absences.add(tally, features))

    def show(self, detector: SeriesDetector, lag: int, lost: int) -> None:
        """Describe the series as they stand, the lag, and the offsets lost since the start."""
        self._metrics.vanished.inc(lost - self._lost)
        self._lost = lost
        self._metrics.lag.set(lag)
        self._metrics.show_groups(detector.counts)
        self._metrics.show_model(detector.threshold, detector.clusters, time.time())
        if detector.counts.over_limit and time.monotonic() - self._warned_at > _WARNING_SECONDS:
            self._warned_at = time.monotonic()
            log.warning(
                "--memory holds no more than these %s, so new ones are not judged. Raise it. If "
                "--group-by names the id of a request or the like, name what sends the records.",
                counted(detector.counts.own + detector.counts.none, "group"),
            )

    def show_progress(self, share: float) -> None:
        """Say now and then how far the first backlog is read."""
        if time.monotonic() - self._logged_at > _PROGRESS_SECONDS:
            self._logged_at = time.monotonic()
            log.info("Learned from %.0f%% of them.", 100 * share)

    def note_pages(
        self, told: list[Incident], written: int, scores: Scores, stamps: Floats
    ) -> None:
        """Start the clock on a batch's pages. `written` counts the messages before them."""
        for number, incident in enumerate(told, written + 1):
            if incident.status == "open" and incident.is_news():
                page = incident.pages[-1]
                is_own = (scores.offsets == page.offset) & (scores.partitions == page.partition)
                self._on_their_way.extend(
                    (number, stamp) for stamp in stamps[is_own][:1] if stamp > 0
                )

    def note_delivered(self, count: int) -> None:
        """Every destination has taken this many messages."""
        while self._on_their_way and self._on_their_way[0][0] <= count:
            _, stamp = self._on_their_way.popleft()
            self._metrics.page_delay.observe(max(time.time() - stamp / 1000, 0))
