"""The summary of an epoch or a file, and the warnings that go with it."""

import logging
from collections.abc import Sequence
from textwrap import indent

from sdcor_stream.detectors.detector import Detector
from sdcor_stream.features.context import Context
from sdcor_stream.incidents.incident import Incident
from sdcor_stream.observe.absences import warn_of_absent
from sdcor_stream.observe.logs import printable
from sdcor_stream.observe.tables import alarm_table, incident_table
from sdcor_stream.observe.words import (
    counted,
    describe_group,
    describe_groups,
    describe_left_out,
    describe_model,
    listed,
)
from sdcor_stream.results.group_tally import ContextTally, GroupCounts
from sdcor_stream.results.tally import Tally

log = logging.getLogger(__name__)

_MANY_ALARMS, _LEAST_ALARMS = 0.01, 10
_SHOWN_GROUPS, _SHOWN_ALARMS = 3, 8
# So many groups with no baseline, which send most of the records, are a sign of a wrong field.
_MANY_NEW_GROUPS = 50
_GAPPY_SHARE = 0.05


def log_summary(
    title: str, detector: Detector, tally: Tally, seconds: float, bad: str, more: dict[str, str]
) -> None:
    """A finished epoch or file. `bad` is its word for an unreadable record."""
    lines = {
        "features": listed(detector.features.names),
        "left out": describe_left_out(detector.features.left_out),
        "new fields": tally.new_fields
        and f"{len(tally.new_fields)} ignored: {listed(tally.new_fields)}",
        "gaps": _gaps(tally),
        "model": describe_model(detector.id, detector.cluster_count, detector.threshold),
        **_in_context(detector, tally),
        "alarms": "" if detector.context else _leading_feature(tally),
        "skipped": tally.skipped and f"{tally.skipped:,} tombstones, deletes or markers",
        **more,
    }
    head = (
        f"{title}: {counted(tally.scored, 'record')} scored, {counted(tally.outliers, 'outlier')}, "
        f"{counted(tally.dead_letters, bad)}, in {seconds:.1f} s"
    )
    log.info("%s", "\n".join([head, *(f"  {n:<11} {text}" for n, text in lines.items() if text)]))
    warn_of_absent(tally.absent, [*tally.new_fields, *_newcomers(detector, tally)])
    if (context := detector.context) and (groups := detector.group_counts) and tally.context:
        _warn_of_groups(context, groups, tally.context, tally.scored)
        _warn_of_times(tally.context, tally.scored)


def log_top(incidents: Sequence[Incident], tally: Tally) -> None:
    """A file's top incidents, or if it has none, its top outliers."""
    if incidents:
        log.info("The top incidents:\n%s", indent(incident_table(incidents), "  "))
    elif tally.alarms:
        log.info("The top outliers:\n%s", indent(alarm_table(tally.alarms[:_SHOWN_ALARMS]), "  "))


def top_groups(found: ContextTally) -> dict[str, str]:
    """The groups with the most outliers, and those with the worst."""
    most, worst = found.most(_SHOWN_GROUPS).items(), found.worst(_SHOWN_GROUPS).items()
    return {
        "most": ", ".join(
            f"{describe_group(n)} ({counted(g.outliers, 'outlier')})" for n, g in most
        ),
        "worst": ", ".join(
            f"{describe_group(n)} ({g.peak:.3g} times the threshold)" for n, g in worst
        ),
    }


def _newcomers(detector: Detector, tally: Tally) -> list[str]:
    """The features that no baseline expects yet."""
    return [name for name in detector.features.names if tally.presence.get(name) == (0, 0)]


def _gaps(tally: Tally) -> str:
    shares = {name: 1 - found / count for name, (found, count) in tally.presence.items() if count}
    gappy = sorted(
        (name for name in shares if shares[name] >= _GAPPY_SHARE), key=lambda n: -shares[n]
    )
    return listed([f"{name} in {shares[name]:.0%}" for name in gappy])


def _in_context(detector: Detector, tally: Tally) -> dict[str, str]:
    if not (detector.context and (groups := detector.group_counts)):
        return {}
    found = tally.context or ContextTally()
    times = {"late": found.late, "missing or absurd": found.untimed}
    times["too late for their window"] = found.missed
    return {
        "groups": describe_groups(groups) if detector.context.group_by else "",
        "unjudged": f"{counted(found.unjudged, 'record')} with no baseline, scored 0"
        if found.unjudged
        else "",
        "learning": f"{counted(found.learning, 'record')} of young series, judged with caution"
        if found.learning
        else "",
        "times": ", ".join(f"{count:,} {kind}" for kind, count in times.items() if count),
        **top_groups(found),
    }


def _warn_of_groups(
    context: Context, groups: GroupCounts, found: ContextTally, scored: int
) -> None:
    flag = printable(",".join(context.group_by))
    is_mostly_blind = found.unjudged > scored / 2
    remedy = "If it is the id of a request or the like, group by what sends the records"
    if groups.over_limit:
        log.warning(
            "--group-by %s has more groups than --memory holds, so the quietest score 0. %s. "
            "Otherwise raise --memory, or split the topic.",
            flag,
            remedy,
        )
    elif is_mostly_blind and groups.none >= _MANY_NEW_GROUPS:
        log.warning(
            "--group-by %s makes %s with too few records for a baseline, so most score 0. %s.",
            flag,
            counted(groups.none, "group"),
            remedy,
        )
    elif is_mostly_blind:
        log.warning("Most records score 0, as the model has no baseline for their groups.")


def _warn_of_times(found: ContextTally, scored: int) -> None:
    if found.untimed > scored / 2:
        log.warning("Most records have no time that can be read. Check --time.")
    elif found.late > scored / 3:
        log.warning(
            "The records are not in rising time order. They are judged as they come, and a late "
            "one teaches its series little. Sort by time."
        )


def _leading_feature(tally: Tally) -> str:
    """A hint if one feature leads many alarms, which is often a rare state that is normal."""
    feature, count = max(tally.leading_features.items(), key=lambda pair: pair[1], default=("", 0))
    if count <= max(tally.outliers / 2, _MANY_ALARMS * tally.scored, _LEAST_ALARMS):
        return ""
    return (
        f"{count / tally.outliers:.0%} are led by {printable(feature)}. If those records are "
        "normal, see --min-cluster-share or --ignore."
    )
