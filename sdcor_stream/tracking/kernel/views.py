"""Seven views of a field's residuals, which are its readings less what was expected.

A spike shows in some, and a small step that lasts in others.
"""

import numpy as np

from sdcor_stream.tracking.kernel.terms import Moment, Record, agreed, clip

VIEWS = 7
SPIKE = 0  # The residual itself.
MEAN = 1  # Its mean over about 10 readings,
LONG_MEAN = 2  # and over about 40.
JUMP = 3  # The change from the reading before.
LEAP = 4  # The residual less its own recent level.
STEP = 5  # The mean of the last few leaps.
ROUGH = 6  # How much more than usual the residual has been changing.

RECENT = np.dtype(
    [
        ("views", "<f8", VIEWS),
        ("count", "<f8"),
        ("reading", "<f8"),
        ("residual", "<f8"),
        ("short_mean", "<f8"),
        ("mean", "<f8"),
        ("long_mean", "<f8"),
        ("level", "<f8"),
        ("leap_size", "<f8"),
        ("step", "<f8"),
        ("roughness", "<f8"),
        ("usual_roughness", "<f8"),
    ]
)

# Memories, in readings.
SHORT, MEDIUM, LONG, _USUAL = 3.0, 10.0, 40.0, 300.0
# The level follows a leap only up to so many times the usual size of one.
_LEVEL_PULL = 3.0
# A view counts only up to so many times the latest evidence for it, so it ends with its fault.
_BORNE_OUT = 2.0


def look(recent: Record, reading: float, residual: float, limit: float, now: Moment) -> None:
    """Take the next reading into the views. Running means take a residual only up to `limit`."""
    views, leap = recent.views, residual - recent.level
    jump = reading - recent.reading if recent.count else 0.0
    change = min(abs(residual - recent.residual), limit) if recent.count else 0.0
    recent.count += 1
    recent.reading, recent.residual = reading, residual
    recent.short_mean += (clip(residual, limit) - recent.short_mean) / SHORT
    recent.mean += (clip(residual, limit) - recent.mean) / MEDIUM
    recent.long_mean += (clip(residual, limit) - recent.long_mean) / LONG
    recent.step += (clip(leap, limit) - recent.step) / SHORT
    recent.roughness += (change - recent.roughness) / min(recent.count, MEDIUM)

    views[SPIKE] = residual
    views[MEAN] = agreed(recent.mean, _BORNE_OUT * recent.short_mean)
    views[LONG_MEAN] = agreed(recent.long_mean, _BORNE_OUT * views[MEAN])
    views[LONG_MEAN] = agreed(views[LONG_MEAN], _BORNE_OUT * recent.short_mean)
    # The leap back to what was expected, at the end of a fault, is no fault.
    views[LEAP] = agreed(leap, _BORNE_OUT * residual) if now.alarm else leap
    views[STEP] = agreed(recent.step, _BORNE_OUT * residual) if now.alarm else recent.step
    views[JUMP] = agreed(jump, _BORNE_OUT * views[LEAP])
    views[ROUGH] = agreed(recent.roughness - recent.usual_roughness, _BORNE_OUT * change)

    usual_rate = now.weight / min(recent.count, _USUAL)
    recent.usual_roughness += (change - recent.usual_roughness) * usual_rate
    recent.leap_size += (min(abs(leap), limit) - recent.leap_size) * usual_rate
    pull = clip(leap, _LEVEL_PULL * recent.leap_size)
    recent.level += pull * now.weight / min(recent.count, LONG)
    if now.weight == 0:
        # While muted it only comes back, or a fault that is mended meanwhile would seem to go on.
        recent.level += agreed(leap, -recent.level) / MEDIUM


def recentre(recent: Record) -> None:
    """Clear the views, as the expected level has been moved to the present one."""
    recent.short_mean = recent.mean = recent.long_mean = recent.step = 0.0
    recent.residual = recent.level = 0.0
    recent.usual_roughness = recent.roughness
