"""Which numeric fields are not measures: labels, ids, codes, counters and timestamps.

A name alone seldom condemns a field, as `target` may be a set point and `time_ms` a latency.
"""

import re

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.features.choosing.codes import code_kind

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
_LABEL_WORDS = {"label", "labels", "class", "target", "outlier", "anomaly", "anomalous", "fraud"}
_LABEL_WORDS |= {"truth"}
_MOST_CLASSES = 32
_PANDAS_INDEX = "__index_level_"
_ID_WORDS = {"id", "uid", "uuid", "guid", "pk"}
_COUNTER_WORDS = {"seq", "sequence", "index", "idx", "row", "offset", "serial", "key", "counter"}
_COUNTER_WORDS |= {"unnamed", "no", "nr", "number", "lsn", "step", "tick"}
# Whatever their values, unless as in `sales_to_date`.
_DATE_WORDS = {"timestamp", "datetime", "date"}
_TIME_WORDS = _DATE_WORDS | {"ts", "time", "epoch", "created", "updated", "uptime", "clock"}
# Seconds since 1970 at the start of 2000 and of 2100.
_RECENT = (946_684_800, 4_102_444_800)
# Restarts and late records make a few steps go back.
_NEARLY_ALWAYS = 0.98
_LEAST_STEPS = 20
_TIME_UNITS = (1, 1e3, 1e6, 1e9)
_CLOCK_DRIFT = 0.01
# A counter falls only when it restarts.
_RISES_PER_FALL, _LEAST_RISES = 20, 10
LABEL, ID, TIME, COUNTER = "a label", "an id", "a timestamp", "a counter"


def not_a_measure(name: str, values: Floats, partitions: Ints) -> str | None:
    """The reason to leave a field out, if any. `values` are in (partition, offset) order."""
    words = _words(name)
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(values)[np.diff(partitions) == 0]
    whole = bool((values == np.round(values)).all())
    distinct = len(np.unique(values))
    judged = len(steps) >= _LEAST_STEPS
    rises = judged and (steps > 0).mean() >= _NEARLY_ALWAYS
    never_falls = judged and (steps >= 0).mean() >= _NEARLY_ALWAYS and steps.any()

    if whole and (
        (words[-1] in _LABEL_WORDS and distinct <= _MOST_CLASSES)
        or (name.lower() in ("y", "y_true") and distinct <= 2)
    ):
        return LABEL
    if name.startswith(_PANDAS_INDEX) or (whole and (words[-1] in _ID_WORDS or words[0] == "id")):
        return ID
    timely = not _TIME_WORDS.isdisjoint(words) or words == ["t"] or words[-1] == "at"
    if _is_recent_time(values) and (timely or (never_falls and distinct > _MOST_CLASSES)):
        return TIME
    if (timely and never_falls) or (words[-1] in _DATE_WORDS and "to" not in words):
        return TIME
    numbered = never_falls or distinct >= _NEARLY_ALWAYS * len(values)
    if whole and (rises or (numbered and not _COUNTER_WORDS.isdisjoint(words))):
        return COUNTER
    return code_kind(words, values)


def not_a_measure_in_any_order(name: str, values: Floats) -> str | None:
    """The reason to leave a field out, if one holds whatever the values' order and groups."""
    reason = not_a_measure(name, values, np.arange(len(values)))
    return code_kind(_words(name), values) if reason == COUNTER else reason


def not_a_measure_in_series(name: str, values: Floats, rates: Floats) -> str | None:
    """The reason to leave a field out of a series. A counter stays, unless a clock or an index."""
    words, rates = _words(name), rates[~np.isnan(rates)]
    if (reason := not_a_measure_in_any_order(name, values)) or not len(rates):
        return reason
    keeps_time = any(np.isclose(np.median(rates), unit, _CLOCK_DRIFT) for unit in _TIME_UNITS)
    if keeps_time and (not _TIME_WORDS.isdisjoint(words) or _is_recent_time(values)):
        return TIME
    numbers = (values == np.round(values)).all() and (rates > 0).mean() >= _NEARLY_ALWAYS
    return COUNTER if numbers and words[-1] in _COUNTER_WORDS - {"counter"} else None


def is_counter(rates: Floats) -> bool:
    """Whether a field with these rates of change only counts up."""
    return bool((rates > 0).sum() >= max(_LEAST_RISES, _RISES_PER_FALL * (rates < 0).sum()))


def _words(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name.rsplit(".", 1)[-1])] or [""]


def _is_recent_time(values: Floats) -> bool:
    """Whether nearly all are Unix times from 2000 to 2100, in s, ms, µs or ns."""
    return any(
        ((values >= _RECENT[0] * unit) & (values <= _RECENT[1] * unit)).mean() >= _NEARLY_ALWAYS
        for unit in _TIME_UNITS
    )
