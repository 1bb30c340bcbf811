"""Whether records are events, whose number matters, and which window would suit them."""

import math

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.features.events.choosing import common_values
from sdcor_stream.inspection import evidence
from sdcor_stream.inspection.excerpt import Excerpt, centred, neighbours
from sdcor_stream.inspection.roles import FieldRole
from sdcor_stream.inspection.suggestion import Suggestion

_WINDOWS = (60, 300, 900, 3_600)
_LEAST_IN_WINDOW = 5
_LEAST_GAPS = 100
# A gap of this share of the mean is short. Readings on a schedule have none.
_SHORT = 1 / 3
# A measure that follows its last value more closely than this is a reading of some state.
_MOST_MEMORY = 0.2


@np.errstate(all="ignore")
def suggested_window(excerpt: Excerpt, found: Suggestion, fields: list[FieldRole]) -> int | None:
    """The seconds for --every, if the records come at random and none follows from the last."""
    if not found.series_time or found.tags:
        return None
    times, timed = found.series_time.times, np.flatnonzero(np.isfinite(found.series_time.times))
    order = timed[times[timed].argsort(kind="stable")]
    earlier, later = (order[each] for each in neighbours(found.grouping.codes[order]))
    measures = [excerpt.columns[field.name] for field in fields if field.scored]
    kinds = (excerpt.columns.get(f.name) for f in fields if f.role in ("text", "code", "label"))
    is_events = (
        _come_at_random(times[later] - times[earlier], len(excerpt) / excerpt.read)
        and not any(
            _has_memory(each.numbers, found.grouping.codes, earlier, later) for each in measures
        )
        and (not measures or any(each and common_values(each.values)[1:] for each in kinds))
    )
    if not is_events:
        return None
    gap = np.ptp(times[timed]) / 1000 / excerpt.total
    return next((each for each in _WINDOWS if each >= _LEAST_IN_WINDOW * gap), _WINDOWS[-1])


def _come_at_random(gaps: Floats, sampled: float) -> bool:
    """Whether short gaps are at least half as common as in a Poisson process, so sampled."""
    if len(gaps) < _LEAST_GAPS:
        return False
    short = _SHORT * sampled * np.median(gaps) / math.log(2)
    return bool((gaps <= short).mean() > -math.expm1(-_SHORT * sampled) / 2)


def _has_memory(values: Floats, groups: Ints, earlier: Ints, later: Ints) -> bool:
    ranks = centred(np.nan_to_num(evidence.ranks(values)), groups)
    return bool(np.mean(ranks[earlier] * ranks[later]) > _MOST_MEMORY * np.mean(ranks**2))
