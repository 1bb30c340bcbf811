"""What is known of a field's noise: how it varies through the day, and how skewed it may be."""

import math

import numpy as np

from sdcor_stream.tracking.kernel.terms import HOUR, TINY, WEEK, Moment, Record, Rule, has

NOISE = np.dtype(
    [
        ("readings", "<f8"),
        ("size", "<f8"),  # The mean size of a residual,
        ("sizes", "<f4", 24),  # and that for each hour of the day.
        ("counts", "<f4", 24),
        ("scatter", "<f8"),  # The mean of |a - b| / (a + b) for successive positive readings.
    ]
)

# In readings. It is a week at least.
_NOISE_MEMORY = 24_000.0
# An hour's own size of noise counts for half at most, and for a quarter after so many readings.
_HOUR_TRUST, _HOUR_READINGS = 0.5, 12.0
_NOISIEST_HOUR = 10.0
# The memory grows by less than each reading, so that the first days are soon outweighed.
_AGEING = 0.5
# Lognormal noise passes its mean by exp(this * its scatter) - 1 times in one reading of a million.
_SCATTER_REACH = 10.0
# Or it passes its fence by so many times the factor between its median peak and that fence.
_TAIL_STEPS = 5.0


def noise_scale(noise: Record, now: Moment) -> float:
    """The size of the noise at this hour of the day, as a multiple of the whole day's."""
    if noise.size < TINY or not has(now.rules, Rule.NOISE_BY_HOUR):
        return 1.0
    hour = _hour_of(now)
    trust = _HOUR_TRUST * noise.counts[hour] / (noise.counts[hour] + _HOUR_READINGS)
    return float(1 + trust * (min(noise.sizes[hour] / noise.size, _NOISIEST_HOUR) - 1))


def skew_reach(noise: Record, expected: float, middle: float, fence: float) -> float:
    """The residual that chance gives once in a million readings, if the noise is lognormal.

    It is estimated from the scatter of ordinary readings, and from the median and the fence of
    their peaks. The lesser counts, so noise must look skewed in both to be given room.
    """
    by_scatter = math.expm1(_SCATTER_REACH * noise.scatter) * max(expected, 0.0)
    return float(min(by_scatter, fence * min(fence / max(middle, TINY), 10.0) ** _TAIL_STEPS))


def learn_noise(noise: Record, residual: float, reading: float, before: float, now: Moment) -> None:
    """Learn from a residual, and from a reading with the one before it."""
    hour = _hour_of(now)
    memory = max(_NOISE_MEMORY, WEEK / now.gap)
    noise.readings = min(noise.readings + _AGEING * now.weight, memory)
    noise.counts[hour] = min(noise.counts[hour] + _AGEING * now.weight, memory / 24)
    rate = now.weight / max(noise.readings, 1.0)
    noise.size += (abs(residual) - noise.size) * rate
    noise.sizes[hour] += (
        (abs(residual) - noise.sizes[hour]) * now.weight / max(noise.counts[hour], 1)
    )
    scatter = abs(reading - before) / (reading + before) if min(reading, before) > 0 else 0.0
    noise.scatter += (scatter - noise.scatter) * rate


def _hour_of(now: Moment) -> int:
    return int(now.week_time / HOUR) % 24
