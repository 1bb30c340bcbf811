"""The grouping and the time that an excerpt supports. Each is judged with the other."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.features.choosing.choice import ABSENT, refused_by_flags
from sdcor_stream.features.choosing.field_rules import COUNTER, not_a_measure
from sdcor_stream.features.choosing.sample import Sample
from sdcor_stream.features.context import SERIES, TIMESTAMP
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.formats.readings.reading import TIME_FIELD
from sdcor_stream.formats.times.gregorian import DAY
from sdcor_stream.formats.unreadable import quoted
from sdcor_stream.inspection.excerpt import Column, Excerpt, count, crossed, excerpt_of
from sdcor_stream.inspection.group_fields import cannot_group
from sdcor_stream.inspection.grouping import Grouping, GroupSearch
from sdcor_stream.inspection.shell import context_flags
from sdcor_stream.inspection.time_fields import Time, direction, find_times, is_spread

_MOST_TIMES_TRIED = 2
_AS_FINE = 0.9
# Seconds since a start read as times in 1970.
_YEAR_MILLISECONDS = 365 * DAY

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Effort:
    """Limits on how much is inspected, which bound the time and the memory."""

    cells: int
    fields: int
    measures: int
    candidates: int


@dataclass(frozen=True)
class Suggestion:
    """What to pass as --group-by and --time."""

    grouping: Grouping
    series_time: Time | None
    refusals: dict[str, str]
    """Why each other field is not a group field."""
    notes: list[str]
    restating: tuple[str, ...]
    """Fields such as `month`, which would be scored though they only spell the time again."""
    rivals: list[tuple[str, ...]]
    """Other fields for --group-by that the records support as well."""
    tags: frozenset[str] = frozenset()
    """The fields that `:series` stands for."""

    @property
    def group_by(self) -> tuple[str, ...]:
        """The fields for --group-by."""
        return tuple(column.name for column in self.grouping.columns)

    @property
    def time(self) -> tuple[str, ...]:
        """The fields for --time."""
        return self.series_time.fields if self.series_time else ()


@np.errstate(all="ignore")
def suggest(excerpt: Excerpt, options: DataOptions, effort: Effort) -> Suggestion:
    """Choose the group and time fields for an excerpt, which must have records."""
    columns = excerpt.likeliest(effort.fields)
    reasons = {c.name: _not_a_measure(c, excerpt) for c in columns if not c.is_text}
    scored = {name for name, why in reasons.items() if not (why or refused_by_flags(name, options))}
    free = [column for column in columns if column.name not in options.features]
    refusals, candidates = {}, []
    for column in (*free, excerpt.keys):
        if refusal := cannot_group(column, reasons.get(column.name), excerpt):
            refusals[column.name] = refusal
        else:
            candidates.append(column)
    candidates.sort(key=lambda column: not (column.is_text or reasons[column.name]))
    del candidates[effort.candidates :]
    times = _in_some_order(find_times(free, reasons), candidates, excerpt)
    is_live = is_spread(excerpt.timestamps, excerpt.partitions, excerpt.offsets)
    stamps = [Time((TIMESTAMP,), excerpt.timestamps)] if is_live else []

    timing = {name for time in times for name in time.fields}
    measures = [column for column in columns if column.name in scored - timing]
    if times and not measures:
        measures = [column for column in columns if reasons.get(column.name) == COUNTER]
    measures = measures[:: -(-len(measures) // effort.measures) or 1]
    tried: list[Floats | None] = [time.times for time in (times + stamps)[:_MOST_TIMES_TRIED]]
    for each in tried or [None]:
        search = GroupSearch(excerpt, measures, each)
        if (grouping := search.best([c for c in candidates if c.name not in timing])).columns:
            break
    own = _best_time(times, grouping.codes, excerpt)
    wanted = [time for time in times if not set(time.fields) & set(options.ignore)]
    notes = [] if own else list(_notes(wanted, grouping.codes, excerpt))
    chosen = own or _best_time(stamps, grouping.codes, excerpt)
    spelling = (scored & timing) - set(own.fields) if own and not options.features else set()
    restating = tuple(column.name for column in columns if column.name in spelling)
    rivals = [tuple(column.name for column in each.columns) for each in search.rivals(grouping)]
    return Suggestion(grouping, chosen, refusals | search.refusals, notes, restating, rivals)


def defined_series(excerpt: Excerpt) -> Suggestion:
    """`:series`, for an excerpt of readings whose format defines their identity and time."""
    tags = [c for c in excerpt.columns.values() if c.texts and c.name != TIME_FIELD]
    codes = reduce(crossed, (tag.codes for tag in tags), np.zeros(len(excerpt), np.int64))
    grouping = Grouping((Column(SERIES, []),), codes, f"it is a part of {SERIES}")
    time = Time((SERIES,), np.array(excerpt.columns[TIME_FIELD].values, np.float64))
    return Suggestion(grouping, time, {}, [], (), [], frozenset(tag.name for tag in tags))


def _not_a_measure(column: Column, excerpt: Excerpt) -> str | None:
    if not len(column.finite):
        return ABSENT
    partitions = excerpt.partitions[np.isfinite(column.numbers)]
    return not_a_measure(column.name, column.finite, partitions)


def _in_some_order(times: list[Time], candidates: Sequence[Column], excerpt: Excerpt) -> list[Time]:
    """The times that rise or fall, in all records or under some field. The finest are first."""
    groupings = [np.zeros(len(excerpt), np.int64), *(column.codes for column in candidates)]
    ordered = [
        time
        for time in times
        if any(direction(time.times, codes, excerpt.partitions) for codes in groupings)
    ]
    return sorted(ordered, key=lambda time: -len(np.unique(time.times)))


def _best_time(times: list[Time], groups: Ints, excerpt: Excerpt) -> Time | None:
    """The best time of the finest that rise: one field before several, a date before seconds,
    then the earliest, as a record is stored and expires after it happens.
    """
    rising = [
        (count(crossed(groups, time.times)), time)
        for time in times
        if not time.doubt and direction(time.times, groups, excerpt.partitions) == "rising"
    ]
    finest = max((steps for steps, _ in rising), default=0)

    def rank(time: Time) -> tuple[int, bool, float]:
        middle = float(np.nanmedian(time.times))
        return len(time.fields), 0 <= middle < _YEAR_MILLISECONDS, middle

    return min((t for steps, t in rising if steps >= _AS_FINE * finest), key=rank, default=None)


def _notes(times: list[Time], groups: Ints, excerpt: Excerpt) -> Iterator[str]:
    for time in times[:1]:
        if time.doubt:
            yield time.doubt
        if direction(time.times, groups, excerpt.partitions) == "falling":
            yield (
                f"The times in {quoted(','.join(time.fields))} fall. "
                "Given to --time, they put a file in order. A topic needs its oldest record first."
            )


_HINT_EFFORT = Effort(cells=60_000, fields=48, measures=12, candidates=6)


def hint(sample: Sample, options: DataOptions, *, needs_groups: bool = False) -> str:
    """Suggested flags, such as `--group-by device --time ts`, or "". It never raises."""
    try:
        if not len(excerpt := excerpt_of(sample, _HINT_EFFORT.cells)):
            return ""
        found = suggest(excerpt, options, _HINT_EFFORT)
    except Exception:
        # Advice must not cost a run its result.
        log.debug("No hint could be made.", exc_info=True)
        return ""
    if needs_groups and not found.group_by:
        return ""
    return " ".join(context_flags(found.group_by, found.time))
