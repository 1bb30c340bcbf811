"""From the views of a reading, and their fences, to one ratio and its reason."""

import math
from typing import NamedTuple

from sdcor_stream.tracking.kernel.terms import ALL, MINUTE, TINY, Aspect, Moment, Record, Rule, has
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

# For each view: the rule that it belongs to, its weight, the share of a lone spike that shows in
# it, and its least fence as a share of the spike's least fence.
_RULES = (ALL.value, *2 * [Rule.MEANS.value], *3 * [Rule.STEPS.value], Rule.ROUGH.value)
_WEIGHTS = (1 / 9, 1 / 9, 1 / 9, 2 / 9, 1 / 9, 1 / 9, 2 / 9)
_SPIKE_SHARES = (1.0, 1 / MEDIUM, 1 / LONG, 1.0, 1.0, 1 / SHORT, 2 / MEDIUM)
_LEAST_SHARES = (1.0, 0.25, 0.1, 1.0, 1.0, 0.5, 0.4)
# A count may be half a step beyond its fence by rounding alone.
_ROUNDING = 0.5
# The spike's fence is at least this share of how far skewed noise reaches.
_SKEW_SHARE = 0.5
# Ten readings of plain noise are often rougher than usual by this share.
_LEAST_ROUGHER = 0.7

# The root mean square of the views over their fences that makes an outlier, at a usual step.
_THRESHOLD, _USUAL_STEP = 1.17, 5 * MINUTE
# A faster series has more chances each day to cross it, so it rises with this power of the pace.
_PACE_POWER, _FASTEST_STEP, _SLOWEST_STEP = 0.08, MINUTE, 900.0
# No view counts for more than so many fences, or one with a tiny fence would drown the rest.
_MOST_FENCES = 4.0
# A slow leak shows in the long mean alone, which makes an outlier at so many fences.
_DRIFT_FENCES = 3.2
# Beyond the knee, a ratio grows with this power of a fault's size: tenfold makes it double.
_KNEE, _GROWTH = 1.5, 1 / 3
# A lone spike becomes an outlier at about so many of its fences.
LONE_SPIKE = 1.5


class Leeway(NamedTuple):
    """What widens the fences for one reading."""

    scale: float
    """The size of the noise at this hour. Views are in this unit."""
    caution: float
    resolution: float
    reach: float
    """How far up a lone reading of skewed noise may go."""
    swing: float
    """How much the season's swing may vary from one day to the next."""


def fence_of(fences: Record, view: int, leeway: Leeway, is_up: bool) -> float:
    """The fence that a view is held to."""
    least = _LEAST_SHARES[view] * max(leeway.resolution, leeway.swing)
    rounding = _ROUNDING * _LEAST_SHARES[view] * leeway.resolution
    fence = max(fences.heights[view], least) + rounding + TINY
    if is_up:
        fence = max(fence, _SKEW_SHARE * _SPIKE_SHARES[view] * leeway.reach)
    return float(fence * leeway.caution)


def score(recent: Record, fences: Record, leeway: Leeway, now: Moment) -> tuple[float, int]:
    """The latest reading's score / threshold, and the view that is farthest beyond its fence."""
    squares, highest, worst, spike, drift = 0.0, 0.0, SPIKE, 0.0, 0.0
    for view in range(VIEWS):
        if view == SPIKE or now.rules & _RULES[view]:
            fence = fence_of(fences, view, leeway, recent.views[view] > 0)
            if view == ROUGH:
                fence = max(fence, _LEAST_ROUGHER * recent.usual_roughness * leeway.caution)
            size = abs(recent.views[view]) / fence
            squares += _WEIGHTS[view] * min(size, _MOST_FENCES) ** 2
            if size > highest:
                highest, worst = size, view
            if view == SPIKE:
                spike = size
            elif view == LONG_MEAN and has(now.rules, Rule.DRIFT):
                drift = min(size / _DRIFT_FENCES, _KNEE)
    ratio = tempered(max(math.sqrt(squares) / fences.threshold, drift))
    # A field that has never moved has no unit in which its first move could be called gross.
    has_moved = leeway.resolution > 0 or fences.heights[SPIKE] > 2 * TINY
    if ratio > 1 and spike > LONE_SPIKE and has_moved:
        ratio *= (spike / LONE_SPIKE) ** _GROWTH
    return ratio, worst


def threshold_at(gap: float, rules: int) -> float:
    """The threshold for a series with this usual gap."""
    step = min(max(gap, _FASTEST_STEP), _SLOWEST_STEP) if has(rules, Rule.PACE) else _USUAL_STEP
    return float(_THRESHOLD * (_USUAL_STEP / step) ** _PACE_POWER)


def tempered(ratio: float) -> float:
    """A ratio, with its growth slowed beyond the knee."""
    return ratio if ratio <= _KNEE else float(_KNEE * (ratio / _KNEE) ** _GROWTH)


def explain(
    recent: Record, plateau: Record, view: int, expected: float, scale: float, verdict: Record
) -> None:
    """Say what a view saw, and what it expected, in the reading's units."""
    if view == ROUGH:
        verdict.aspect = Aspect.SPREAD.value
        verdict.value, verdict.expected = recent.roughness * scale, recent.usual_roughness * scale
        return
    if view in (JUMP, LEAP, STEP):
        expected += recent.level * scale
    if view in (MEAN, LONG_MEAN) and plateau.readings > SHORT:
        verdict.aspect, verdict.value = Aspect.RECENT.value, expected + plateau.height
    else:
        verdict.aspect, verdict.value = Aspect.VALUE.value, recent.reading
    verdict.expected = expected
