"""Choosing the features from a sample."""

import difflib
import logging
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from sdcor_stream.errors import UsageError
from sdcor_stream.features.field_rules import not_a_measure
from sdcor_stream.features.sample import Sample
from sdcor_stream.formats.fields import is_under
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.formats.unreadable import MOST_FIELDS, quoted

log = logging.getLogger(__name__)

MOST_FEATURES = 1_000
# Below this, a field is likelier a stray record's than a measure.
_LEAST_PRESENT = 0.05


@dataclass(frozen=True)
class Features:
    """The fields that are scored, in column order, and why each other field is not."""

    names: list[str]
    left_out: dict[str, str] = field(default_factory=dict)


def choose_features(sample: Sample, options: DataOptions) -> Features:
    """Apply --features and --ignore, and the rules for the fields that neither names."""
    seen, numeric, text, records = _census(sample)
    _check_paths("features", options.features, seen)
    for flag, paths in (("ignore", options.ignore), ("keep", options.keep)):
        _check_paths(flag, paths, seen, only_near_misses=True)
    left_out, candidates = {}, []
    for name in sorted(name for name, _ in seen.most_common(2 * MOST_FIELDS)):
        if any(is_under(name, path) for path in options.ignore):
            left_out[name] = "named in --ignore"
        elif options.features and not any(is_under(name, path) for path in options.features):
            left_out[name] = "not in --features"
        elif numeric[name] <= text[name]:
            left_out[name] = "text" if text[name] else "always missing"
            if name in options.features:
                raise UsageError(f"--features names {quoted(name)}, which is {left_out[name]}.")
        elif not options.features and numeric[name] < _LEAST_PRESENT * records:
            left_out[name] = "nearly always missing"
        else:
            candidates.append(name)
    if len(candidates) > MOST_FEATURES:
        raise UsageError(
            f"The records have {len(candidates):,} numeric fields, and a model takes at most "
            f"{MOST_FEATURES:,}. Choose some with --features or --ignore."
        )
    if not options.features:
        left_out |= _not_measures(sample, candidates)
    return Features([name for name in candidates if name not in left_out], left_out)


def _census(sample: Sample) -> tuple[Counter[str], Counter[str], Counter[str], int]:
    seen: Counter[str] = Counter()
    numeric: Counter[str] = Counter()
    text: Counter[str] = Counter()
    records = 0
    for record in sample.records():
        if fields := record.fields:
            records += 1
            seen.update(fields.keys())
            numeric.update(n for n, v in fields.items() if type(v) is float and v == v)  # noqa: PLR0124
            text.update(n for n, v in fields.items() if type(v) is str)
    return seen, numeric, text, records


def _not_measures(sample: Sample, names: list[str]) -> dict[str, str]:
    table, positions = np.full((len(sample), len(names)), np.nan), np.empty((len(sample), 2), int)
    for row, record in enumerate(sample.records()):
        positions[row] = record.position
        if record.fields:
            table[row] = [v if type(v) is float else np.nan for v in map(record.fields.get, names)]
    order = np.lexsort(positions.T[::-1])
    reasons = {}
    for column, name in enumerate(names):
        present = order[~np.isnan(table[order, column])]
        if reason := not_a_measure(name, table[present, column], positions[present, 0]):
            reasons[name] = reason
    return reasons


def _check_paths(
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
