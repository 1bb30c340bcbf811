"""Counts, names, reasons and groups in words. Users' text comes out printable."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from sdcor_stream.features.context import group_of
from sdcor_stream.features.fleet import GroupCounts
from sdcor_stream.observe.logs import printable
from sdcor_stream.results.scores import Reason
from sdcor_stream.stored.entries import ShiftEntry

_MOST_NAMES = 12


def counted(count: int, noun: str) -> str:
    """Such as `1 cluster` or `1,200 records`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(map(printable, names[:_MOST_NAMES])) + more


def describe_left_out(left_out: dict[str, str]) -> str:
    """Fields, grouped by the reason that they are not features."""
    by_reason = defaultdict(list)
    for name, reason in left_out.items():
        by_reason[reason].append(name)
    return "; ".join(f"{listed(names)} ({reason})" for reason, names in by_reason.items())


def describe_model(model_id: str, clusters: int, threshold: float) -> str:
    """A model in one line."""
    return f"{model_id}, {counted(clusters, 'cluster')}, threshold {threshold:.3g}"


def describe_group(name: str) -> str:
    """Such as `device=m-17`."""
    return " ".join(f"{printable(f)}={printable(value)}" for f, value in group_of(name).items())


def describe_groups(groups: GroupCounts) -> str:
    """Such as `300: 256 with their own model, 44 on a shared one`."""
    kinds = {"with their own model": groups.own, "on a shared one": groups.shared}
    kinds["with no baseline yet"] = groups.none
    parts = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items() if count)
    more = "; others are past the limit" if groups.over_limit else ""
    return f"{sum(kinds.values()):,}: {parts}{more}"


def describe_time(milliseconds: int) -> str:
    """In UTC, to the second."""
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=milliseconds)
    return moment.isoformat(timespec="seconds").replace("+00:00", "Z")


def describe_reasons(reasons: Sequence[Reason]) -> str:
    """Such as `temp 96.1, expected 61.4 (83%)`."""
    return "; ".join(map(_describe_reason, reasons))


def _describe_reason(reason: Reason) -> str:
    name = printable(reason.feature)
    if reason.aspect == "stuck":
        return f"{name} stuck for {reason.value:,.0f} records"
    name += {"recent": " recent mean", "rate": " rate"}.get(reason.aspect or "", "")
    unit, digits = "/s" if reason.aspect == "rate" else "", reason.digits
    return (
        f"{name} {reason.value:.{digits}g}{unit}, expected {reason.expected:.{digits}g}{unit} "
        f"({reason.share:.0%})"
    )


def describe_shift(shift: ShiftEntry) -> str:
    """What the previous model makes of an epoch."""
    text = f"the previous model flags {shift.outlier_share:.1%}"
    moves = ", ".join(
        f"{printable(m.feature)} {m.before:.4g} to {m.after:.4g}" for m in shift.moves
    )
    return (
        f"SHIFTED: {text}; moved most: {moves or 'the features themselves'}"
        if shift.shifted
        else f"none: {text}"
    )
