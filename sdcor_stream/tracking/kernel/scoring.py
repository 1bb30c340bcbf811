"""From the views of a reading, and their fences, to one ratio and its reason."""

import math
from typing import NamedTuple

from sdcor_stream.tracking.kernel.terms import HOUR, MINUTE, TINY, Aspect, Moment, Record, Rule, has
from sdcor_stream.tracking.kernel.views import (
    JUMP,
    LEAP,
    LONG,
    LONG_MEAN,
    MEAN,
    MEDIUM,
    ROUGH,
    SHORT,
    SPIKE,
    STEP,
    VIEWS,
)

# For each view: the rule that it belongs to, the share of a lone spike that shows in it, and its
# least fence in steps of the field's resolution.
_RULES = (-1, *2 * [Rule.MEANS.value], *3 * [Rule.STEPS.value], Rule.ROUGH.value)
_SPIKE_SHARES = (1.0, 1 / MEDIUM, 1 / LONG, 1.0, 1.0, 1 / SHORT, 2 / MEDIUM)
_LEAST_FENCES = (1.0, 0.25, 0.1, 1.0, 1.0, 0.5, 0.4)
_ADD = 0.5

# The root mean square of the views over their fences that makes an outlier, at a usual step.
_THRESHOLD, _USUAL_STEP = 1.2, 5 * MINUTE
# A faster series has more chances each day to cross it, so it rises with this power of the pace.
_PACE_POWER = 0.08
# No view counts for more than so many fences, or one with a tiny fence would drown the rest.
_MOST_FENCES = 4.0
# Beyond the knee, a ratio grows with this power of a fault's size: tenfold makes it double.
_KNEE, _GROWTH = 1.5, 1 / 3
# A fault is gross from so many of the spike's fences.
_GROSS = 2.5
# A lone spike becomes an outlier at about so many of its fences.
LONE_SPIKE = 1.5
_SKEW_SHARE = 0.5


class Leeway(NamedTuple):
    """What widens the fences for one reading."""

    scale: float
    """The size of the noise at this hour. Views are in this unit."""
    caution: float
    resolution: float
    reach: float
    """How far up a lone reading of skewed noise may go."""


def fence_of(fences: Record, view: int, leeway: Leeway, is_up: bool) -> float:
    """The fence that a view is held to."""
    least = _LEAST_FENCES[view] * leeway.resolution
    fence = max(fences.heights[view], least) + _ADD * least + TINY
    if is_up:
        fence = max(fence, _SKEW_SHARE * _SPIKE_SHARES[view] * leeway.reach)
    return float(fence * leeway.caution)


def score(recent: Record, fences: Record, leeway: Leeway, now: Moment) -> tuple[float, int]:
    """The latest reading's score / threshold, and the view that is farthest beyond its fence."""
    squares, highest, worst = 0.0, 0.0, SPIKE
    for view in range(VIEWS):
        if now.rules & _RULES[view]:
            size = abs(recent.views[view]) / fence_of(fences, view, leeway, recent.views[view] > 0)
            squares += min(size, _MOST_FENCES) ** 2
            if size > highest:
                highest, worst = size, view
    ratio = math.sqrt(squares / VIEWS) / fences.threshold
    if ratio <= 1:
        return ratio, worst
    ratio = tempered(ratio)
    # A field that has never moved has no unit in which its first move could be called gross.
    if leeway.resolution > 0 or fences.heights[SPIKE] > 2 * TINY:
        spike = abs(recent.residual) / fence_of(fences, SPIKE, leeway, recent.residual > 0)
        ratio *= max(spike / _GROSS, 1.0) ** _GROWTH
    return ratio, worst


def threshold_at(gap: float, rules: int) -> float:
    """The threshold for a series with this usual gap."""
    pace = _USUAL_STEP / min(max(gap, MINUTE), HOUR) if has(rules, Rule.PACE) else 1.0
    return float(_THRESHOLD * pace**_PACE_POWER)


def tempered(ratio: float) -> float:
    """A ratio, with its growth slowed beyond the knee."""
    return ratio if ratio <= _KNEE else float(_KNEE * (ratio / _KNEE) ** _GROWTH)


def explain(recent: Record, view: int, expected: float, scale: float, verdict: Record) -> None:
    """Say what a view saw, and what it expected, in the reading's units."""
    if view == ROUGH:
        verdict.aspect = Aspect.SPREAD.value
        verdict.value, verdict.expected = recent.roughness * scale, recent.usual_roughness * scale
        return
    if view in (JUMP, LEAP, STEP):
        expected += recent.level * scale
    if view in (MEAN, LONG_MEAN) and abs(recent.residual) < _MOST_FENCES * abs(recent.mean):
        verdict.aspect, verdict.value = Aspect.RECENT.value, expected + recent.mean * scale
    else:
        verdict.aspect, verdict.value = Aspect.VALUE.value, recent.reading
    verdict.expected = expected
