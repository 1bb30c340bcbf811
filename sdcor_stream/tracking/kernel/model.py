"""Judging one reading, or a counter's rate: expect it, view what is left, score that, and learn."""

import math

import numpy as np

from sdcor_stream.tracking.kernel.changes import WAY_BACK, remember_way_back, take_way_back
from sdcor_stream.tracking.kernel.fences import BLOCK, FENCES, close_block, forget, note_peaks
from sdcor_stream.tracking.kernel.noise import NOISE, hour_of, learn_noise, noise_scale, skew_reach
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
)
from sdcor_stream.tracking.kernel.terms import DAY, HUGE, Moment, Record, Rule, agreed, clip, has
from sdcor_stream.tracking.kernel.views import RECENT, SPIKE, look, recentre

MODEL = np.dtype(
    [
        ("readings", "<f8"),
        ("age", "<f8"),  # The seconds that it has learned from.
        ("seeds", "<f8", 2),
        ("first_day", "<f8"),  # The mean of the first day's readings.
        ("way_back", WAY_BACK),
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
# Fences from n blocks are widened by 1 + this / n, but by no more than for the fewest blocks.
_CAUTION, _FEWEST_BLOCKS = 3.0, 0.5
# They start wider by this many times again, which wears off as the first day's hours are seen.
_FIRST_DAY_CAUTION = 2.0
# In fences: the most of a residual that running means take, and the most that is learned from.
_MEAN_LIMIT, _LEARNING_LIMIT = 4.0, 1.5
# After a change, all that came before it weighs as much as so many blocks.
_SETTLED_BLOCKS = 16.0
# The fence of Gaussian noise is about so many standard deviations.
_FENCE_DEVIATIONS, _MOST_DEVIATIONS = 3.0, 30.0
_SURPRISE = 1.0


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
    recent, fences = model.recent, model.fences
    expected = forecast(model.seasons, now)
    leeway = _leeway(model, expected, resolution, now)
    fence = fence_of(fences, SPIKE, leeway, False) * leeway.scale if fences.used else HUGE
    shift = take_way_back(model.way_back, reading - expected, fence, now)
    model.seasons.origin += shift
    expected += shift
    surprise = reading - expected
    excused = _excused(model, surprise, expected, now)
    residual, before = surprise - excused, recent.reading
    if not now.late:
        limit = _MEAN_LIMIT * fence / leeway.scale
        look(recent, reading, residual / leeway.scale, limit, now.weight)
    if fences.used:
        above = LONE_SPIKE * fence_of(fences, SPIKE, leeway, True) * leeway.scale
        verdict.low = expected + min(excused, 0.0) - LONE_SPIKE * fence
        verdict.high = expected + max(excused, 0.0) + above
        verdict.residual = clip(_FENCE_DEVIATIONS * residual / fence, _MOST_DEVIATIONS)
        if now.late:
            # It has no neighbours, so only the band can judge it.
            verdict.ratio = tempered(max(residual / above, -residual / (LONE_SPIKE * fence)))
            verdict.value, verdict.expected = reading, expected + excused
        else:
            verdict.ratio, view = score(recent, fences, leeway, now)
            explain(recent, view, expected + excused, leeway.scale, verdict)
    if now.weight == 0:
        return
    tamed = clip(residual, _LEARNING_LIMIT * fence)
    learn_seasons(model.seasons, expected + excused + tamed, model.age, now)
    if not now.frozen:
        learn_precedents(
            model.precedents, surprise if abs(surprise) > _SURPRISE * fence else 0.0, now
        )
        learn_noise(model.noise, hour_of(now.week_time), tamed, reading, before, now)
        _grow_older(model, expected + excused + tamed, now)


def settle(model: Record, now: Moment) -> None:
    """Take the present level as normal, and let what comes next outweigh the past."""
    change = model.recent.present * noise_scale(model.noise, hour_of(now.week_time), now.rules)
    model.seasons.origin += change
    remember_way_back(model.way_back, change)
    recentre(model.recent)
    if not now.frozen:
        model.seasons.readings = min(model.seasons.readings, BLOCK * _SETTLED_BLOCKS)
        forget(model.fences, min(_SETTLED_BLOCKS / max(model.fences.blocks, 1.0), 1.0))


def _seed(model: Record, reading: float, now: Moment) -> None:
    """Start from the median of the first three readings, so that one glitch does no harm."""
    if now.weight == 0 or now.frozen:
        return
    if model.readings < _SEEDS - 1:
        model.seeds[int(model.readings)] = reading
    else:
        model.seasons.origin = reading + agreed(model.seeds[0] - reading, model.seeds[1] - reading)
        model.first_day = model.seasons.origin
        share_out(model.seasons, now.rules)
    model.readings += 1


def _leeway(model: Record, expected: float, resolution: float, now: Moment) -> Leeway:
    fences, caution, reach = model.fences, 1.0, 0.0
    if has(now.rules, Rule.CAUTION):
        caution += _CAUTION / max(fences.blocks, _FEWEST_BLOCKS)
        caution *= 1 + _FIRST_DAY_CAUTION * max(1 - model.age / DAY, 0.0)
    if has(now.rules, Rule.SKEW):
        reach = skew_reach(model.noise, expected, fences.middle, fences.heights[SPIKE])
    scale = noise_scale(model.noise, hour_of(now.week_time), now.rules)
    return Leeway(scale, caution, resolution * has(now.rules, Rule.RESOLUTION), reach)


def _excused(model: Record, surprise: float, expected: float, now: Moment) -> float:
    """The part of a surprise that a precedent or a day off accounts for."""
    excused = precedent(model.precedents, surprise, now)
    other = day_off(model.seasons, now)
    if not math.isnan(other) and abs(agreed(surprise, other - expected)) > abs(excused):
        return agreed(surprise, other - expected)
    return excused


def _grow_older(model: Record, reading: float, now: Moment) -> None:
    """Count a reading, and renew the fences and the blend of forecasts at the end of a block."""
    model.readings += now.weight
    if model.age < DAY:
        model.first_day += (reading - model.first_day) * now.weight / model.readings
    model.age += now.gap * now.weight
    if note_peaks(model.fences, model.recent.views, now.weight):
        close_block(model.fences, now.history / now.gap)
        model.fences.threshold = threshold_at(now.gap, now.rules)
        share_out(model.seasons, now.rules)
