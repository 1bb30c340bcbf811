"""Judging one reading, or a counter's rate: expect it, view what is left, score that, and learn."""

import math
from typing import NamedTuple

import numpy as np

from sdcor_stream.tracking.kernel.changes import (
    PLATEAU,
    WAY_BACK,
    follow_plateau,
    remember_way_back,
    take_way_back,
)
from sdcor_stream.tracking.kernel.fences import BLOCK, FENCES, close_block, loosen, note_peaks
from sdcor_stream.tracking.kernel.noise import NOISE, learn_noise, noise_scale, skew_reach
from sdcor_stream.tracking.kernel.precedents import PRECEDENTS, learn_precedents, precedent
from sdcor_stream.tracking.kernel.scoring import (
    LONE_SPIKE,
    Leeway,
    explain,
    fence_of,
    score,
    tempered,
    threshold_at,
)
from sdcor_stream.tracking.kernel.seasons import (
    SEASONS,
    day_off,
    forecast,
    learn_seasons,
    share_out,
    without_season,
)
from sdcor_stream.tracking.kernel.terms import (
    DAY,
    HUGE,
    WEEK,
    Moment,
    Record,
    Rule,
    agreed,
    clip,
    has,
)
from sdcor_stream.tracking.kernel.views import RECENT, SPIKE, look, recentre

MODEL = np.dtype(
    [
        ("readings", "<f8"),
        ("age", "<f8"),  # The seconds that it has learned from.
        ("seeds", "<f8", 2),
        ("first_day", "<f8"),  # The mean of the first day's readings.
        ("swing", "<f8"),
        ("way_back", WAY_BACK),
        ("plateau", PLATEAU),
        ("recent", RECENT),
        ("fences", FENCES),
        ("noise", NOISE),
        ("seasons", SEASONS),
        ("precedents", PRECEDENTS),
    ],
    align=True,
)

WARM_READINGS, WARM_SECONDS = 100.0, 2 * DAY
_SEEDS = 3
# Until there are fences, the least distance between the seeds, times this, bounds what is learned.
_SEED_FENCE = 3.0
# Fences from n blocks are widened by 1 + this / n, but by no more than for the fewest blocks.
_CAUTION, _FEWEST_BLOCKS = 5.0, 1.0
# They start wider by this many times again, which wears off as the first day's hours are seen.
_FIRST_DAY_CAUTION = 2.0
# A job or a busy hour may be larger or smaller than usual by this share.
_SWING_SHARE, _SWING_KEPT = 0.15, 0.9
# The most fences of a residual that running means take.
_MEAN_LIMIT = 4.0
# Seasons learn from the start of a run of outliers, which may be a new job, and not from the rest.
_LONGEST_JOB = 48.0
# Fences of so few blocks learn nothing from the rest of a long fault that lies so many fences out.
_FEW_BLOCKS, _GROSS = 64.0, 2.0
# After a change, all that came before it weighs as much as so many blocks.
_SETTLED_BLOCKS = 16.0
# The fence of Gaussian noise is about so many standard deviations.
_FENCE_DEVIATIONS, _MOST_DEVIATIONS = 3.0, 30.0


class _Sighting(NamedTuple):
    """A reading beside what was expected of it."""

    reading: float
    expected: float
    excused: float
    """The part of their difference that a precedent or a day off excuses,"""
    period: float
    """and how often that comes."""
    residual: float
    """The rest."""
    fence: float
    """The spike's fence, in the reading's units."""


def is_warm(model: Record) -> bool:
    """Whether it has learned enough to be past its first caution."""
    return bool(model.readings >= WARM_READINGS and model.age >= WARM_SECONDS)


def judge_reading(
    model: Record, reading: float, resolution: float, now: Moment, verdict: Record
) -> None:
    """Fill in the verdict on a reading, unless the model is too new, and then learn from it."""
    if model.readings < _SEEDS:
        _seed(model, reading, now)
        return
    expected = forecast(model.seasons, now)
    leeway = _leeway(model, expected, resolution, now)
    seen, before = _sight(model, reading, expected, leeway, now), model.recent.reading
    if not now.late:
        limit = _MEAN_LIMIT * seen.fence / leeway.scale
        look(model.recent, reading, seen.residual / leeway.scale, limit, now)
        follow_plateau(model.plateau, seen.residual, seen.fence)
    if model.fences.used:
        _give_verdict(model, seen, leeway, now, verdict)
    if now.weight > 0:
        _learn(model, seen, before, verdict.ratio > 1, now)


def settle(model: Record, now: Moment) -> None:
    """Take the present level as normal, and let what comes next outweigh the past."""
    change, model.plateau.height = model.plateau.height, 0.0
    model.seasons.origin += change
    remember_way_back(model.way_back, change)
    recentre(model.recent)
    if not now.frozen:
        loosen(model.fences, _SETTLED_BLOCKS)
        model.seasons.readings = min(model.seasons.readings, BLOCK * _SETTLED_BLOCKS)
        model.noise.readings = min(model.noise.readings, BLOCK * _SETTLED_BLOCKS)


def _seed(model: Record, reading: float, now: Moment) -> None:
    """Start from the median of the first three readings, so that one glitch does no harm."""
    if now.weight == 0 or now.frozen:
        return
    if model.readings < _SEEDS - 1:
        model.seeds[int(model.readings)] = reading
    else:
        model.seasons.origin = reading + agreed(model.seeds[0] - reading, model.seeds[1] - reading)
        model.first_day = model.seasons.origin
        nearest = min(abs(model.seeds[0] - reading), abs(model.seeds[1] - reading))
        nearest = min(nearest, abs(model.seeds[0] - model.seeds[1]))
        model.fences.heights[SPIKE] = min(_SEED_FENCE * nearest, HUGE)
        share_out(model.seasons, now.rules)
    model.readings += 1


def _leeway(model: Record, expected: float, resolution: float, now: Moment) -> Leeway:
    fences, usual, caution, reach = model.fences, without_season(model.seasons), 1.0, 0.0
    if has(now.rules, Rule.CAUTION):
        caution += _CAUTION / max(model.readings / BLOCK, _FEWEST_BLOCKS)
        caution *= 1 + _FIRST_DAY_CAUTION * max(1 - model.age / DAY, 0.0) * (not now.frozen)
    if has(now.rules, Rule.SKEW):
        reach = skew_reach(model.noise, expected, fences.middle, fences.heights[SPIKE])
    # The views of a job linger after it, so its leeway does too.
    swing = max(_SWING_SHARE * abs(expected - usual), _SWING_KEPT * model.swing)
    model.swing = swing = swing * has(now.rules, Rule.SWING)
    scale = noise_scale(model.noise, now)
    return Leeway(scale, caution, resolution * has(now.rules, Rule.RESOLUTION), reach, swing)


def _sight(
    model: Record, reading: float, expected: float, leeway: Leeway, now: Moment
) -> _Sighting:
    """Set a reading beside its forecast, allowing for a former level, a precedent or a day off."""
    fence = fence_of(model.fences, SPIKE, leeway, False) * leeway.scale
    shift = take_way_back(model.way_back, reading - expected, fence, now)
    model.seasons.origin += shift
    expected += shift
    surprise = reading - expected
    excused, period = precedent(model.precedents, surprise, now)
    other = day_off(model.seasons, now)
    if not math.isnan(other) and abs(agreed(surprise, other - expected)) > abs(excused):
        excused, period = agreed(surprise, other - expected), WEEK
    period = period if abs(excused) > fence else 0.0
    return _Sighting(reading, expected, excused, period, surprise - excused, fence)


def _give_verdict(
    model: Record, seen: _Sighting, leeway: Leeway, now: Moment, verdict: Record
) -> None:
    above = LONE_SPIKE * fence_of(model.fences, SPIKE, leeway, True) * leeway.scale
    below, expected = LONE_SPIKE * seen.fence, seen.expected + seen.excused
    verdict.low = min(seen.expected, expected) - below
    verdict.high = max(seen.expected, expected) + above
    verdict.residual = clip(_FENCE_DEVIATIONS * seen.residual / seen.fence, _MOST_DEVIATIONS)
    if now.late:
        # It has no neighbours, so only the band can judge it.
        verdict.ratio = tempered(max(seen.residual / above, -seen.residual / below))
        verdict.value, verdict.expected = seen.reading, expected
    else:
        verdict.ratio, view = score(model.recent, model.fences, leeway, now)
        explain(model.recent, model.plateau, view, expected, leeway.scale, verdict)


def _learn(model: Record, seen: _Sighting, before: float, is_outlier: bool, now: Moment) -> None:
    """Learn from a reading as if it had lain within its band."""
    residual = clip(seen.residual, LONE_SPIKE * seen.fence)
    reading = seen.expected + seen.excused + residual
    if not (is_outlier and now.alarm > _LONGEST_JOB):
        learn_seasons(model.seasons, reading, seen.period, is_outlier, model.age, now)
    if now.frozen:
        return
    surprise = seen.reading - seen.expected
    is_notable = is_outlier or abs(surprise) > LONE_SPIKE * seen.fence
    learn_precedents(model.precedents, surprise if is_notable else 0.0, now)
    learn_noise(model.noise, residual, seen.reading, before, now)
    model.readings += now.weight
    if model.age < DAY:
        model.first_day += (reading - model.first_day) * now.weight / model.readings
    model.age += now.gap * now.weight
    if not _would_swamp(model.fences, seen, now) and note_peaks(
        model.fences, model.recent.views, now.weight
    ):
        close_block(model.fences, model.readings, now)
        model.fences.threshold = threshold_at(now.gap, now.rules)
        share_out(model.seasons, now.rules)


def _would_swamp(fences: Record, seen: _Sighting, now: Moment) -> bool:
    """Whether this reading belongs to a fault that would soon fill a young field's top tenth."""
    is_gross = now.alarm > BLOCK and abs(seen.residual) > _GROSS * seen.fence
    return is_gross and fences.blocks < _FEW_BLOCKS and has(now.rules, Rule.FIRM)
