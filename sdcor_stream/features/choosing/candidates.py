"""The features in context: the fields that any group may use, and those that one group does."""

from collections.abc import Collection

import numpy as np

from sdcor_stream.baselines.sample import GroupSample
from sdcor_stream.core.arithmetic.arrays import Ints
from sdcor_stream.errors import UsageError
from sdcor_stream.features.choosing.choice import (
    MOST_FEATURES,
    RARE,
    Features,
    check_leaves,
    least_present,
    numeric_fields,
    refused_by_flags,
)
from sdcor_stream.features.choosing.field_counts import FieldCounts
from sdcor_stream.features.choosing.field_rules import (
    not_a_measure,
    not_a_measure_in_any_order,
)
from sdcor_stream.features.choosing.sample import Sample
from sdcor_stream.features.context import Context
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.formats.unreadable import quoted

# Fewer values than this give no spread to judge by.
_LEAST_VALUES = 10
# The count of a key that only one record has, if both the sample and the census saw it.
_ONE_RECORD = 2


def check_context(context: Context, seen: Collection[str]) -> None:
    """Refuse a field to group by, or a time, that no record has."""
    for flag, paths in (("group-by", context.group_by), ("time", context.time)):
        check_leaves(flag, [path for path in paths if path in context.fields], seen)


def choose_candidates(
    sample: Sample,
    counts: FieldCounts,
    options: DataOptions,
    context: Context,
    known: Collection[str],
) -> Features:
    """Every field that may be some group's measure. Those `known` from the history stay."""
    placing = {
        name: "named in --group-by" if name in context.group_by else "named in --time"
        for name in context.fields
    }
    if both := placing.keys() & set(options.features):
        raise UsageError(
            f"--features names {quoted(min(both))}, which is {placing[min(both)]}. Leave it out."
        )
    found = numeric_fields(counts, options, 1).without(placing)
    if len(found.names) > MOST_FEATURES and not options.features:
        found = found.without({n: RARE for n in found.names if counts.numeric[n] <= _ONE_RECORD})
    if not options.features:
        common = [name for name in found.names if counts.numeric[name] >= _LEAST_VALUES]
        found = found.without(
            {
                name: not_a_measure_in_any_order(name, column[~np.isnan(column)])
                for name, column in sample.columns(common)
                if (~np.isnan(column)).sum() >= _LEAST_VALUES
            }
        )
    kept = {name for name in known if not refused_by_flags(name, options)}
    names = sorted({*kept, *found.names}, key=lambda n: (n not in kept, -counts.numeric[n], n))
    left_out = {name: why for name, why in found.left_out.items() if name not in kept}
    surplus = dict.fromkeys(names[MOST_FEATURES:], f"past the limit of {MOST_FEATURES:,} features")
    return Features(sorted(names), left_out, options.missing).without(surplus)


def choose_for_group(sample: GroupSample, positions: Ints, options: DataOptions) -> Features:
    """Apply the rules to one group's sample. `positions` has each row's partition and offset."""
    order = np.lexsort(positions.T[::-1])
    sample, partitions = sample.take(order), positions[order, 0]
    reasons: dict[str, str | None] = dict.fromkeys(rare_fields(sample, options), RARE)
    for name, values in zip(sample.fields, sample.rows.T, strict=True):
        if not options.features and name not in reasons:
            present = ~np.isnan(values)
            reasons[name] = not_a_measure(name, values[present], partitions[present])
    return Features(list(sample.fields)).without(reasons)


def rare_fields(sample: GroupSample, options: DataOptions) -> list[str]:
    """The fields of which a group's sample has too few values."""
    least = max(_LEAST_VALUES, 0 if options.features else least_present(len(sample)))
    counts = (~np.isnan(sample.rows)).sum(axis=0).tolist()
    return [name for name, count in zip(sample.fields, counts, strict=True) if count < least]
