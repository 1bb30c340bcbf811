"""Judging one reading, or one rate, against a field's seasons and fences."""

import math

import numpy as np

from sdcor_stream.tracking.kernel.fences import FENCES, VIEWS, close_block
from sdcor_stream.tracking.kernel.precedents import PRECEDENTS, allowance, learn_precedents
from sdcor_stream.tracking.kernel.seasons import (
    SEASONS,
    day_off,
    forecast,
    learn_seasons,
    share_out,
    time_of_week,
)
from sdcor_stream.tracking.kernel.terms import (
    DAY,
    HOUR,
    TINY,
    WEEK,
    Aspect,
    Moment,
    Record,
    Rule,
    agreed,
    clip,
    has,
)
from sdcor_stream.tracking.kernel.views import (
    ASPECTS,
    CALM,
    LEAST_FENCES,
    RANGE,
    RECENT,
    ROUGH,
    RULES,
    SPIKE,
    look,
)

_SEEDS = 3
MODEL = np.dtype(
    [
        ("seasons", SEASONS),
        ("precedents", PRECEDENTS),
        ("fences", FENCES),
        ("recent", RECENT),
        ("readings", "<f8"),
        ("age", "<f8"),
        ("centre", "<f8"),
        ("way_back", "<f8"),
        ("way_back_seconds", "<f8"),
        ("opening", "<f8"),
        ("spread", "<f8"),
        ("spreads", "<f4", 24),
        ("spread_counts", "<f4", 24),
    ],
    align=True,
)

BLOCK = 32.0
_FIRST_BLOCK = 6.0
WARM_READINGS, WARM_SECONDS = 100.0, 2 * DAY
_CAUTION = 2.0
_FIRST_DAY_CAUTION = 1.2
_THRESHOLD = 0.8
_CAP = 4.0
_MEAN_LIMIT = 2.0
_LEARN_LIMIT = 1.0
_CENTRE_MEMORY = 1_000.0
_SPREAD_PRIOR = 1.0
_LEAST_CALM = 3.0
_RESOLUTIONS = 1.0
_SURPRISE = 0.7
_SETTLED_BLOCKS = 16.0
_GROSS = 0.35
_WEIGHTS = (1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0)


def judge_reading(
    model: Record, reading: float, resolution: float, now: Moment, verdict: Record
) -> None:
    """Fill in the verdict on a reading, and learn from it."""
    seasons, fences, recent = model.seasons, model.fences, model.recent
    if model.readings < _SEEDS:
        _seed(model, reading, now)
        return
    week_time = time_of_week(now.local)
    hour = int(week_time / HOUR) % 24
    expected = forecast(seasons, week_time, now.rules)
    scale = 1.0
    if has(now.rules, Rule.SPREAD_BY_HOUR) and model.spread > TINY:
        trust = model.spread_counts[hour] / (model.spread_counts[hour] + 12)
        scale += trust * (min(model.spreads[hour] / model.spread, 10.0) - 1) / (1 + _SPREAD_PRIOR)
    resolution *= _RESOLUTIONS * has(now.rules, Rule.RESOLUTION)
    caution = _caution(model, now)
    is_judged = fences.used > 0
    fence = (
        max(fences.heights[SPIKE], resolution, TINY) * caution * scale if is_judged else math.inf
    )
    if model.way_back_seconds > 0:
        model.way_back_seconds -= now.step
        if abs(reading - expected - model.way_back) < abs(reading - expected) / 3:
            _shift(model, model.way_back)
            expected += model.way_back
            model.way_back_seconds = 0.0
    surprise = reading - expected
    allowed = 0.0
    if has(now.rules, Rule.PRECEDENTS):
        allowed = allowance(model.precedents, surprise, week_time, now.local)
    other = day_off(seasons, week_time, now)
    if not math.isnan(other) and abs(agreed(surprise, other - expected)) > abs(allowed):
        allowed = agreed(surprise, other - expected)
    residual = surprise - allowed
    look(recent, reading, residual / scale, _MEAN_LIMIT * fence / scale)
    recent.views[RANGE] = agreed(reading - model.centre, reading - model.centre - allowed)
    if is_judged:
        _weigh(model, reading, expected + allowed, resolution, caution, scale, now, verdict)
        verdict.low = expected + min(allowed, 0.0) - 1.5 * fence
        verdict.high = expected + max(allowed, 0.0) + 1.5 * fence
        verdict.residual = clip(3 * residual / fence, 30.0)
    if now.weight == 0:
        return
    tamed = clip(residual, _LEARN_LIMIT * fence)
    learn_seasons(seasons, expected + allowed + tamed, week_time, now)
    learn_precedents(
        model.precedents, surprise if abs(surprise) > _SURPRISE * fence else 0.0, week_time, now
    )
    model.readings += now.weight
    model.centre += (
        (expected + allowed + tamed - model.centre)
        * now.weight
        / min(model.readings, _CENTRE_MEMORY)
    )
    if now.frozen:
        return
    model.age += min(now.step, 8 * now.gap)
    if model.readings < 100:
        model.opening = model.centre
    model.spread_counts[hour] = min(model.spread_counts[hour] + now.weight, 1000.0)
    model.spreads[hour] += (
        (abs(tamed) - model.spreads[hour]) * now.weight / max(model.spread_counts[hour], 1.0)
    )
    model.spread += (abs(tamed) - model.spread) * now.weight / min(model.readings, 24_000.0)
    for view in range(VIEWS):
        fences.peaks[view] = max(fences.peaks[view], abs(recent.views[view]))
    fences.filled += now.weight
    fences.seconds += now.step
    if fences.filled >= min(BLOCK, max(_FIRST_BLOCK, model.readings / 3)):
        close_block(fences, fences.filled / BLOCK, math.exp(-fences.seconds / now.history))
        share_out(seasons, now.rules)


def settle(model: Record, now: Moment) -> None:
    """Take the present state as normal."""
    change = model.recent.levels[0]
    if has(now.rules, Rule.RETURN) and abs(change) > model.fences.heights[SPIKE]:
        model.way_back, model.way_back_seconds = -change, WEEK
    _shift(model, change)
    for scale in range(3):
        model.recent.levels[scale] = model.recent.means[scale] = 0.0
    model.recent.steps[0] = model.recent.steps[1] = model.recent.residual = 0.0
    model.recent.usual_movement = model.recent.movement
    model.recent.usual_roughness = model.recent.roughness
    if not now.frozen and model.fences.blocks > _SETTLED_BLOCKS:
        model.seasons.readings = min(model.seasons.readings, BLOCK * _SETTLED_BLOCKS)
        close_block(model.fences, 1.0, _SETTLED_BLOCKS / model.fences.blocks)


def _shift(model: Record, change: float) -> None:
    model.seasons.origin += change
    model.centre += change


def _seed(model: Record, reading: float, now: Moment) -> None:
    """Start from the median of the first three readings, so that one glitch does no harm."""
    if now.weight == 0:
        return
    seeds = model.recent.means
    seeds[int(model.readings)] = reading
    model.readings += 1
    if model.readings == _SEEDS:
        median = max(min(seeds[0], seeds[1]), min(max(seeds[0], seeds[1]), seeds[2]))
        model.seasons.origin = model.centre = median
        seeds[0] = seeds[1] = seeds[2] = 0.0
        share_out(model.seasons, now.rules)


def _caution(model: Record, now: Moment) -> float:
    if not has(now.rules, Rule.CAUTION):
        return 1.0
    first_day = _FIRST_DAY_CAUTION if model.age < DAY else 1.0
    return float(first_day * (1 + _CAUTION / max(model.fences.blocks, 0.25)))


def _weigh(
    model: Record,
    reading: float,
    expected: float,
    resolution: float,
    caution: float,
    scale: float,
    now: Moment,
    verdict: Record,
) -> None:
    recent = model.recent
    total, highest, worst = 0.0, 0.0, SPIKE
    for view in range(VIEWS):
        if now.rules & RULES[view] or view == SPIKE:
            least = _LEAST_CALM if view == CALM else max(LEAST_FENCES[view] * resolution, TINY)
            ratio = abs(recent.views[view]) / (max(model.fences.heights[view], least) * caution)
            total += _WEIGHTS[view] * min(ratio, _CAP) ** 2
            if ratio > highest:
                highest, worst = ratio, view
    verdict.ratio = math.sqrt(total / 10) / _THRESHOLD
    if highest > _CAP and resolution > 0:
        verdict.ratio *= (highest / _CAP) ** _GROSS
    verdict.aspect = ASPECTS[worst]
    if worst == CALM:
        verdict.value, verdict.expected = recent.movement, recent.usual_movement
    elif worst == ROUGH:
        verdict.value, verdict.expected = recent.roughness * scale, recent.usual_roughness * scale
    elif worst == RANGE:
        verdict.value, verdict.expected = reading, expected
    elif verdict.aspect == Aspect.RECENT.value:
        verdict.value, verdict.expected = expected + recent.views[worst] * scale, expected
    else:
        verdict.value, verdict.expected = reading, reading - recent.views[worst] * scale
