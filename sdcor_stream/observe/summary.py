"""Results in words."""

from collections import defaultdict
from collections.abc import Sequence

from sdcor_stream.features.detector import Detector
from sdcor_stream.observe.logs import printable
from sdcor_stream.results.scores import Reason
from sdcor_stream.results.tally import Tally
from sdcor_stream.stored.entries import ShiftEntry

_MOST_NAMES = 12
_MANY_ALARMS, _LEAST_ALARMS = 0.01, 10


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


def describe_reasons(reasons: Sequence[Reason]) -> str:
    """Such as `temp 96.1, expected 61.4 (83%)`."""
    return "; ".join(
        f"{printable(r.feature)} {r.value:.4g}, expected {r.expected:.4g} ({r.share:.0%})"
        for r in reasons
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


def _leading_feature(tally: Tally) -> str:
    """Many alarms on one feature are often a rare state that is normal, such as a motor at rest."""
    feature, count = max(tally.leading_features.items(), key=lambda pair: pair[1], default=("", 0))
    if count <= max(tally.outliers / 2, _MANY_ALARMS * tally.scored, _LEAST_ALARMS):
        return ""
    return (
        f"{count / tally.outliers:.0%} are led by {printable(feature)}. If those records are "
        "normal, see --min-cluster-share or --ignore."
    )


def summarise(
    title: str, detector: Detector, tally: Tally, seconds: float, bad: str, more: dict[str, str]
) -> str:
    """A finished epoch or file. `bad` is its word for an unreadable record."""
    model = detector.model
    lines = {
        "features": listed(detector.features.names),
        "left out": describe_left_out(detector.features.left_out),
        "new fields": tally.new_fields
        and f"{len(tally.new_fields)} ignored: {listed(tally.new_fields)}",
        "model": describe_model(detector.id, len(model.clusters), model.threshold),
        "alarms": _leading_feature(tally),
        "skipped": tally.skipped and f"{tally.skipped:,} tombstones, deletes or markers",
        **more,
    }
    head = (
        f"{title}: {counted(tally.scored, 'record')} scored, {counted(tally.outliers, 'outlier')}, "
        f"{counted(tally.dead_letters, bad)}, in {seconds:.1f} s"
    )
    return "\n".join([head, *(f"  {name:<11} {text}" for name, text in lines.items() if text)])
