"""Choosing the features from a sample."""

import difflib
import logging
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from sdcor_stream.errors import UsageError
from sdcor_stream.features.choosing.field_counts import FieldCounts
from sdcor_stream.features.choosing.field_rules import not_a_measure
from sdcor_stream.features.choosing.sample import Sample
from sdcor_stream.formats.fields import in_its_case, is_under
from sdcor_stream.formats.options import EVERY_FIELD, DataOptions
from sdcor_stream.formats.readings.splitting import TOP
from sdcor_stream.formats.unreadable import MOST_FIELDS, quoted

log = logging.getLogger(__name__)

MOST_FEATURES = 1_000
# A field in fewer records than both of these is likelier a stray record's than a measure.
_COMMON_SHARE, _ENOUGH_VALUES = 0.05, 30
TEXT, ABSENT, RARE = "text", "always missing", "nearly always missing"

# An item of an array that has parts itself: `readings.3.temp`, but not `vib.3`.
_IN_AN_ITEM = re.compile(r"(?:(.*?)\.)??\d+\.(.+)")
_OTLP_ARRAY = "resourceMetrics"


@dataclass(frozen=True)
class Features:
    """The fields that are scored, in column order, and why each other field is not."""

    names: list[str]
    left_out: dict[str, str] = field(default_factory=dict)
    missing: tuple[str, ...] = ()
    """What --missing named."""

    def without(self, reasons: Mapping[str, str | None]) -> "Features":
        """Leave out the fields that have a reason."""
        more = {name: reason for name, reason in reasons.items() if reason}
        names = [name for name in self.names if name not in more]
        return replace(self, names=names, left_out=self.left_out | more)


def choose_features(sample: Sample, options: DataOptions) -> Features:
    """Apply --features and --ignore, and the rules for the fields that neither names."""
    counts = FieldCounts.of(record.fields for record in sample.records())
    check_flags(options, counts.seen)
    numeric = numeric_fields(counts, options, least_present(counts.records))
    if len(numeric.names) > MOST_FEATURES:
        raise UsageError(
            f"The records have {len(numeric.names):,} numeric fields, and a model takes at most "
            f"{MOST_FEATURES:,}. Choose some with --features or --ignore."
        )
    if options.features:
        return numeric
    table, partitions = sample.table(numeric.names)
    measures = numeric.without(
        {
            name: not_a_measure(name, column[~np.isnan(column)], partitions[~np.isnan(column)])
            for name, column in zip(numeric.names, table.T, strict=True)
        }
    )
    # With no common measure, the records are of many kinds, which one model would judge badly.
    is_mixed = all(counts.numeric[n] < _COMMON_SHARE * counts.records for n in measures.names)
    return measures.without(dict.fromkeys(measures.names, RARE)) if is_mixed else measures


def least_present(records: int) -> float:
    """In how many of a sample's records a field needs a number, to be a feature."""
    return min(_COMMON_SHARE * records, _ENOUGH_VALUES)


def numeric_fields(counts: FieldCounts, options: DataOptions, least: float) -> Features:
    """The fields that the flags allow, and that hold a number in at least `least` records."""
    numeric, text = counts.numeric, counts.text
    left_out, names = {}, []
    for name in sorted(name for name, _ in counts.seen.most_common(2 * MOST_FIELDS)):
        if reason := refused_by_flags(name, options):
            left_out[name] = reason
        elif numeric[name] <= text[name]:
            left_out[name] = TEXT if text[name] else ABSENT
            if name in options.features and not any(
                n != name and is_under(n, name) for n in numeric
            ):
                raise UsageError(f"--features names {quoted(name)}, which is {left_out[name]}.")
        elif not options.features and numeric[name] < least:
            left_out[name] = RARE
        else:
            names.append(name)
    warn_of_batches(names)
    return Features(names, left_out, options.missing)


def refused_by_flags(name: str, options: DataOptions) -> str | None:
    """Why --ignore or --features leaves a field out, if one does."""
    for path in options.ignore:
        if is_under(name, path):
            return f"named in --{'label' if path == options.label else 'ignore'}"
    if name in options.categories:
        return "named in --categories"
    if options.features and not any(is_under(name, path) for path in options.features):
        return "not in --features"
    return None


def check_flags(options: DataOptions, seen: Collection[str]) -> None:
    """Refuse flags that name a field wrongly."""
    check_paths("features", options.features, seen)
    check_leaves("categories", options.categories, seen)
    keep = [in_its_case(path, seen) for path in options.keep if path != EVERY_FIELD]
    named = {"label": [options.label] if options.label else []}
    for flag, paths in (("ignore", options.ignore), ("keep", keep)):
        named[flag] = [path for path in paths if path != options.label]
    for flag, some in named.items():
        check_paths(flag, some, seen, only_near_misses=True)


def check_leaves(flag: str, paths: Sequence[str], seen: Collection[str]) -> None:
    """Refuse a path that names no field, or an object or array of several."""
    check_paths(flag, paths, seen)
    for path in paths:
        if path not in seen and (inner := sorted(n for n in seen if is_under(n, path))):
            raise UsageError(
                f"--{flag} names {quoted(path)}, which holds several fields. "
                f"Name those that you mean, such as {quoted(inner[0])}."
            )


def check_paths(
    flag: str, paths: Sequence[str], seen: Collection[str], *, only_near_misses: bool = False
) -> None:
    """Refuse a name that no record has. A field to ignore or keep may be just absent."""
    for path in paths:
        if not seen or any(is_under(name, path) for name in seen):
            continue
        by_lower = {name.lower(): name for name in seen if name not in paths}
        cutoff = 0.8 if only_near_misses else 0.6
        close = [by_lower[n] for n in difflib.get_close_matches(path.lower(), by_lower, 1, cutoff)]
        close += [name for name in seen if name.endswith("." + path)]
        if close or not only_near_misses:
            fields = ", ".join(map(quoted, sorted(seen)[:20]))
            hint = f"Did you mean {quoted(close[0])}?" if close else f"The fields are {fields}."
            raise UsageError(f"--{flag} names {quoted(path)}, which no sampled record has. {hint}")
        log.warning("--%s names %s, which no sampled record has.", flag, quoted(path))


def warn_of_batches(features: Iterable[str]) -> None:
    """Warn if one measure is a feature at several places of an array."""
    places = Counter(m.groups("") for m in map(_IN_AN_ITEM.fullmatch, features) if m)
    arrays = {array for (array, _), count in places.items() if count > 1 or array == _OTLP_ARRAY}
    for array in sorted(arrays)[:1]:
        _warn_once(array)


@cache
def _warn_once(array: str) -> None:
    log.warning(
        "%s seems to hold a batch of readings. They are matched by their place in it, which is "
        "wrong if their order or number varies. If so, add --group-by :series for OTLP, SenML or "
        "Telegraf, and else --split %s.",
        quoted(array) if array else "Each record",
        quoted(array or TOP),
    )
