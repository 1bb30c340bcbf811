"""What scoring found, in a bounded summary that adds up across batches, partitions and workers."""

from collections import Counter
from itertools import islice

import msgspec
import numpy as np

from sdcor_stream.core.arithmetic.arrays import Ints
from sdcor_stream.features.decoder import MOST_NEW_FIELDS
from sdcor_stream.results.group_tally import ContextTally
from sdcor_stream.results.reason import Reason
from sdcor_stream.results.scores import Scores

SCORE_BOUNDS = (1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0, 15.0, 20.0, 30.0, 50.0, 100.0, 1000.0)
_MOST_ALARMS = 20
_MOST_KEPT_FIELDS, _KEPT_TEXT = 12, 80
MOST_BAD_RECORDS = 10
_MOST_PERIODS = 96


class Alarm(msgspec.Struct, omit_defaults=True):
    """One of the highest outliers. For a file, `offset` is the row less one."""

    partition: int
    offset: int
    score: float
    reasons: list[Reason]
    threshold: float | None = None
    group: str | None = None
    time: int | None = None
    fields: dict[str, str] | None = None
    """The first that --keep names, as short text."""

    @classmethod
    def of(cls, scores: Scores, row: int) -> "Alarm":
        """One of a batch's outliers."""
        offset, score = int(scores.offsets[row]), float(scores.scores[row])
        alarm = cls(int(scores.partitions[row]), offset, score, scores.reasons[row])
        if scores.fields:
            kept = islice(scores.fields[row].items(), _MOST_KEPT_FIELDS)
            alarm.fields = {
                n[:_KEPT_TEXT]: "" if v is None else str(v)[:_KEPT_TEXT] for n, v in kept
            }
        if placed := scores.placement:
            alarm.threshold = float(scores.thresholds[row])
            alarm.group = placed.groups.name_at(row) if placed.groups else None
            if placed.times is not None and not np.isnan(placed.times[row]):
                alarm.time = int(placed.times[row])
        return alarm

    @property
    def height(self) -> float:
        """What alarms are ranked by. In context, only this can be compared between groups."""
        return self.score / (self.threshold or 1)


class BadRecord(msgspec.Struct, order=True):
    """One of the first records that could not be read."""

    partition: int
    offset: int
    reason: str


class Timeline(msgspec.Struct):
    """Records and outliers for each period of `width` milliseconds, or for a file, rows."""

    width: int = 1
    periods: dict[int, tuple[int, int]] = {}

    @classmethod
    def of(cls, times: Ints, outliers: Ints) -> "Timeline":
        """Count records at `times`, of which those at the indexes `outliers` are outliers."""
        width = 1 << (int(np.ptp(times)) // (_MOST_PERIODS - 2)).bit_length()
        first = int(times.min()) // width
        period = times // width - first
        records = np.bincount(period)
        flagged = np.bincount(period[outliers], minlength=len(records))
        counts = zip(records.tolist(), flagged.tolist(), strict=True)
        return cls(width, {first + index: pair for index, pair in enumerate(counts) if pair[0]})

    def __add__(self, other: "Timeline") -> "Timeline":
        width = max(self.width, other.width)
        while True:
            periods: dict[int, tuple[int, int]] = {}
            for side in (self, other):
                for period, (records, outliers) in side.periods.items():
                    before = periods.get(wider := period * side.width // width, (0, 0))
                    periods[wider] = before[0] + records, before[1] + outliers
            if max(periods, default=0) - min(periods, default=0) < _MOST_PERIODS:
                return Timeline(width, periods)
            width *= 2


class Tally(msgspec.Struct, kw_only=True):
    """`read` counts records with a value. `skipped` counts tombstones, markers and deletes."""

    read: int = 0
    scored: int = 0
    outliers: int = 0
    skipped: int = 0
    unreadable: dict[str, int] = {}
    new_fields: list[str] = []
    leading_features: dict[str, int] = {}
    score_counts: dict[float, int] = {}
    """Scores up to each bound and above the one before. Those above all bounds are left out."""
    score_sum: float = 0.0
    alarms: list[Alarm] = []
    timeline: Timeline = msgspec.field(default_factory=Timeline)
    bad_records: list[BadRecord] = []
    presence: dict[str, tuple[int, int]] = {}
    """For each feature, the records that have it, and those of which it is expected."""
    context: ContextTally | None = None

    @classmethod
    def of(cls, scores: Scores, times: Ints | None) -> "Tally":
        """The part of a tally that a batch's scores give."""
        flagged, placed = np.flatnonzero(scores.outliers), scores.placement
        highest = flagged[np.argsort(-scores.heights[flagged])[:_MOST_ALARMS]].tolist()
        below = [np.count_nonzero(scores.scores <= bound) for bound in SCORE_BOUNDS]
        return cls(
            scored=len(scores.scores),
            outliers=len(flagged),
            leading_features=Counter(found[0].feature for found in scores.reasons.values()),
            score_counts=dict(zip(SCORE_BOUNDS, np.diff(below, prepend=0).tolist(), strict=True)),
            score_sum=float(scores.scores.sum()),
            alarms=[Alarm.of(scores, row) for row in highest],
            context=ContextTally.of(scores, placed) if placed else None,
            timeline=Timeline() if times is None or not len(times) else Timeline.of(times, flagged),
        )

    @property
    def dead_letters(self) -> int:
        """The number of records that could not be read."""
        return sum(self.unreadable.values())

    @property
    def absent(self) -> list[str]:
        """The features that were expected, and that no record has."""
        return [name for name, (found, expected) in self.presence.items() if expected and not found]

    def __add__(self, other: "Tally") -> "Tally":
        presence = self.presence | other.presence
        for name in self.presence.keys() & other.presence.keys():
            one, two = self.presence[name], other.presence[name]
            presence[name] = one[0] + two[0], one[1] + two[1]
        return Tally(
            read=self.read + other.read,
            scored=self.scored + other.scored,
            outliers=self.outliers + other.outliers,
            skipped=self.skipped + other.skipped,
            unreadable=Counter(self.unreadable) + Counter(other.unreadable),
            new_fields=sorted({*self.new_fields, *other.new_fields})[:MOST_NEW_FIELDS],
            leading_features=Counter(self.leading_features) + Counter(other.leading_features),
            score_counts=Counter(self.score_counts) + Counter(other.score_counts),
            score_sum=self.score_sum + other.score_sum,
            alarms=sorted(self.alarms + other.alarms, key=lambda a: -a.height)[:_MOST_ALARMS],
            timeline=self.timeline + other.timeline,
            presence=presence,
            bad_records=sorted(self.bad_records + other.bad_records)[:MOST_BAD_RECORDS],
            context=self.context + other.context
            if self.context and other.context
            else self.context or other.context,
        )
