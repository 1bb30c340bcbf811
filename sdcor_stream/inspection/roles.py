"""What each field would be in the suggested run, and why."""

from dataclasses import dataclass

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Ints
from sdcor_stream.features.choosing.choice import ABSENT, RARE, TEXT, least_present, numeric_fields
from sdcor_stream.features.choosing.codes import CODES, DATE_PART
from sdcor_stream.features.choosing.field_counts import FieldCounts
from sdcor_stream.features.choosing.field_rules import (
    COUNTER,
    ID,
    LABEL,
    TIME,
    is_counter,
    not_a_measure,
    not_a_measure_in_any_order,
    not_a_measure_in_series,
)
from sdcor_stream.features.context import KEY, TIMESTAMP
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.formats.readings.reading import TIME_FIELD
from sdcor_stream.inspection.excerpt import Column, Excerpt, count, crossed, neighbours
from sdcor_stream.inspection.group_fields import A_DATE, PART_OF_TIME, SELDOM
from sdcor_stream.inspection.suggestion import Suggestion

_ROLES = {LABEL: "label", ID: "id", COUNTER: "counter", RARE: "missing"}
_ROLES |= {ABSENT: "missing", TIME: "date", A_DATE: "date", PART_OF_TIME: "date"}
_ROLES |= dict.fromkeys(CODES, "code") | {DATE_PART: "date"}


@dataclass(frozen=True)
class FieldRole:
    """One field's role, as a line of the listing."""

    name: str
    role: str
    scored: bool
    why: str
    example: str | None


@np.errstate(all="ignore")
def roles_of(
    excerpt: Excerpt, counts: FieldCounts, found: Suggestion, options: DataOptions
) -> list[FieldRole]:
    """Each field's role in record order, after Kafka's key and timestamp where they matter."""
    least = 1 if found.group_by else least_present(counts.records)
    left_out = numeric_fields(counts, options, least).left_out
    series = crossed(found.grouping.codes, excerpt.partitions)
    columns = [excerpt.keys] if excerpt.keys.texts else []
    if TIMESTAMP in found.time:
        columns.append(Column(TIMESTAMP, excerpt.timestamps.tolist()))
    roles = []
    for column in (*columns, *excerpt.columns.values()):
        reason = TEXT if column.name == KEY else left_out.get(column.name)
        role = _placing(column, found) or _unscored(column, reason, found)
        role = role or _numeric(column, series, found, options)
        roles.append(FieldRole(column.name, *role, _example(column)))
    return roles


def _placing(column: Column, found: Suggestion) -> tuple[str, bool, str] | None:
    if column.name in found.group_by or column.name in found.tags:
        groups = count(found.grouping.codes)
        return "group", False, f"{groups:,} groups seen: {found.grouping.why}"
    if found.tags and column.name == TIME_FIELD:
        return "time", False, "its format defines it"
    if column.name in found.time:
        within = " within each group" if found.group_by else ""
        return "time", False, f"{'joined, these rise' if found.time[1:] else 'it rises'}{within}"
    if column.name in found.restating:
        return "date", False, "it spells the time again, so the command ignores it"
    return None


def _unscored(column: Column, why: str | None, found: Suggestion) -> tuple[str, bool, str] | None:
    if why != TEXT:
        return (_ROLES.get(why, "unused"), False, why) if why else None
    why = found.refusals.get(column.name, "it adds nothing to the grouping")
    if why in (A_DATE, PART_OF_TIME):
        return "date", False, f"{why}, but not the time of a series"
    is_id = why == SELDOM and not_a_measure_in_any_order(column.name, np.zeros(1)) == ID
    return "id" if is_id else _ROLES.get(why, "text"), False, f"no group: {why}"


def _numeric(
    column: Column, series: Ints, found: Suggestion, options: DataOptions
) -> tuple[str, bool, str]:
    if options.features:
        return "measure", True, "named in --features"
    if not len(rows := np.flatnonzero(np.isfinite(column.numbers))):
        return "missing", False, RARE
    rows = rows[series[rows].argsort(kind="stable")]
    values = column.numbers[rows]
    reason = not_a_measure(column.name, values, series[rows])
    if found.series_time:
        seconds = found.series_time.times[rows] / 1000
        earlier, later = neighbours(series[rows])
        rates = (values[later] - values[earlier]) / (seconds[later] - seconds[earlier])
        reason = not_a_measure_in_series(column.name, values, rates[np.isfinite(rates)])
        if is_counter(rates) and not reason:
            return "counter", True, "it only rises, so its rate is scored"
    if reason:
        return _ROLES.get(reason, "unused"), False, reason
    return "measure", True, f"from {values.min():.6g} to {values.max():.6g}"


def _example(column: Column) -> str | None:
    if column.is_text:
        return column.texts[0]
    return f"{column.finite[0]:.15g}" if len(column.finite) else None
