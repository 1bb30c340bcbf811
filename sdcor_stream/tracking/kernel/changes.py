"""A change that lasts becomes normal, and the way back from it is no news."""

import numpy as np

from sdcor_stream.tracking.kernel.terms import HOUR, WEEK, Moment, Record, Rule, clip, has

ALARM = np.dtype(
    [
        ("length", "<f4"),  # The usual gaps since a run of outliers began, or 0 outside one.
        ("quiet", "<f4"),  # The readings since its last outlier.
        ("is_accepted", "?"),
    ],
    align=True,
)
WAY_BACK = np.dtype(
    [
        ("shift", "<f8"),  # From the present level to the former one.
        ("seconds", "<f8"),  # How much longer that is remembered.
        ("is_taken", "?"),
    ],
    align=True,
)
PLATEAU = np.dtype([("height", "<f8"), ("readings", "<f8")])

# A change is normal once it has lasted both so many readings and so long.
LASTING_READINGS, LASTING_SECONDS = 300.0, 2 * HOUR
# So many quiet readings end a run of outliers.
_ALARM_ENDS = 30.0
# After a run of so many readings, a ratio as low as this is held just above 1.
_LONG_ALARM, _LOWEST_HELD, _HELD_AT = 100.0, 0.8, 1.01
# A plateau is a mean of so many readings at most, and ends with a leap of so many fences.
_PLATEAU_MEMORY, _PLATEAU_FENCES = 40.0, 1.5
# A reading is back once it is so many times nearer to the former level than to the present one.
_NEARER = 3.0
# The way stays open for so many gaps more, in case that reading was only a spike.
_SECOND_THOUGHTS = 30.0
# Meanwhile each reading moves the level by this share of its residual.
_REFINING = 0.1


def follow_alarm(alarm: Record, is_outlier: bool, now: Moment) -> None:
    """Measure the present run of outliers, and accept it once it has lasted."""
    alarm.quiet = 0.0 if is_outlier else alarm.quiet + 1
    if is_outlier or alarm.length > 0:
        alarm.length = alarm.length + now.weight if alarm.quiet < _ALARM_ENDS else 0.0
    if alarm.length >= max(LASTING_READINGS, LASTING_SECONDS / now.gap):
        alarm.is_accepted = has(now.rules, Rule.LASTING)


def held_up(ratio: float, now: Moment) -> float:
    """The ratio, lifted if need be so that a long fault near the threshold is not told again."""
    is_held = now.alarm > _LONG_ALARM and ratio > _LOWEST_HELD and has(now.rules, Rule.HOLD)
    return max(ratio, _HELD_AT) if is_held else ratio


def follow_plateau(plateau: Record, residual: float, fence: float) -> None:
    """Keep the mean of the latest residuals, however large, since they last leapt."""
    has_leapt = abs(residual - plateau.height) > _PLATEAU_FENCES * fence
    plateau.readings = 1.0 if has_leapt else min(plateau.readings + 1, _PLATEAU_MEMORY)
    plateau.height += (residual - plateau.height) / plateau.readings


def remember_way_back(way_back: Record, change: float) -> None:
    """Note that the expected level has moved by this much."""
    way_back.shift, way_back.seconds, way_back.is_taken = -change, WEEK, False


def take_way_back(way_back: Record, residual: float, fence: float, now: Moment) -> float:
    """How far to move the expected level because the field is back at its former one, or 0."""
    if way_back.seconds <= 0 or not has(now.rules, Rule.WAY_BACK):
        return 0.0
    way_back.seconds -= now.step
    shift = float(way_back.shift)
    if abs(shift) < fence or _NEARER * abs(residual - shift) > abs(residual):
        # The former level is known only roughly, so the first readings back on it refine it.
        return clip(residual, fence) * _REFINING if way_back.is_taken else 0.0
    way_back.is_taken = True
    way_back.shift, way_back.seconds = -shift, min(way_back.seconds, _SECOND_THOUGHTS * now.gap)
    return shift
