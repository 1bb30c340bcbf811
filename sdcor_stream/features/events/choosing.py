"""Choosing from a sample of events which values to count, and which fields to measure."""

from collections import Counter

import numpy as np

from sdcor_stream.features.choosing.choice import refused_by_flags
from sdcor_stream.features.choosing.codes import CODES
from sdcor_stream.features.choosing.field_rules import LABEL, not_a_measure_in_any_order
from sdcor_stream.features.choosing.sample import Sample, slim
from sdcor_stream.features.context import Context, as_text
from sdcor_stream.features.events.plan import WindowPlan
from sdcor_stream.formats.options import DataOptions

# A field is counted if so many of its values cover this share of the events that have it.
_MOST_VALUES, _LEAST_COVERED = 8, 0.8
# A value that was seen less often may well be an id, and counts among the others.
_LEAST_SEEN = 3
# Together they keep the columns of a window's sums within one byte.
_MOST_COUNTED, _MOST_MEASURES = 16, 32


def value_text(value: object) -> str:
    """A value as it is counted, which is the same in a sample and in an event."""
    return as_text(slim(value))


def common_values(values: list[object], *, is_asked_for: bool = False) -> list[str]:
    """Those of a field to count, or none if it has too many, as an id has."""
    counts = Counter(filter(None, map(value_text, values)))
    common = {v: n for v, n in counts.most_common(_MOST_VALUES) if n >= _LEAST_SEEN}
    is_covered = sum(common.values()) >= _LEAST_COVERED * counts.total()
    return sorted(common) if is_covered or is_asked_for else []


def choose_plan(
    sample: Sample, options: DataOptions, context: Context
) -> tuple[WindowPlan, dict[str, str]]:
    """The plan, and why each other field is left out. --categories names fields to count."""
    columns: dict[str, list[object]] = {}
    for record in sample.records():
        for name, value in (record.fields or {}).items():
            columns.setdefault(name, []).append(value)
    counted, measures, left_out = dict[str, list[str]](), list[str](), {}
    for name in sorted(columns, key=lambda n: (n not in options.categories, -len(columns[n]), n)):
        numbers = np.array([v for v in columns[name] if type(v) is float and np.isfinite(v)])
        is_text = len(numbers) <= sum(type(value) is str for value in columns[name])
        kind = None if is_text else not_a_measure_in_any_order(name, numbers)
        is_asked_for = name in options.categories
        if name in context.fields:
            left_out[name] = "named in --group-by or --time"
        elif not is_asked_for and (refusal := refused_by_flags(name, options)):
            left_out[name] = refusal
        elif is_asked_for or is_text or kind in (*CODES, LABEL):
            values = common_values(columns[name], is_asked_for=is_asked_for)
            if values and len(counted) < _MOST_COUNTED:
                counted[name] = values
            else:
                left_out[name] = f"past {_MOST_COUNTED} counted fields" if values else "many values"
        elif kind and not options.features:
            left_out[name] = kind
        elif len(measures) < _MOST_MEASURES:
            measures.append(name)
        else:
            left_out[name] = f"past {_MOST_MEASURES} measures"
    return WindowPlan(dict(sorted(counted.items())), sorted(measures)), left_out
