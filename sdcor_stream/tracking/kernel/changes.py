"""A change that lasts becomes normal, and the way back from it is no news."""

import numpy as np

from sdcor_stream.tracking.kernel.terms import HOUR, WEEK, Moment, Record, Rule, has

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
    ]
)

# A change is normal once it has lasted both so many readings and so long.
LASTING_READINGS, LASTING_SECONDS = 300.0, 2 * HOUR
_ALARM_ENDS = 30.0
# A reading is back once it is so many times nearer to the former level than to the present one.
_NEARER = 3.0
# The way stays open for so many gaps more, in case that reading was only a spike.
_SECOND_THOUGHTS = 30.0


def follow_alarm(alarm: Record, is_outlier: bool, now: Moment) -> None:
    """Measure the present run of outliers, and accept it once it has lasted."""
    alarm.quiet = 0.0 if is_outlier else alarm.quiet + 1
    if is_outlier or alarm.length > 0:
        alarm.length = alarm.length + now.weight if alarm.quiet < _ALARM_ENDS else 0.0
    if alarm.length >= max(LASTING_READINGS, LASTING_SECONDS / now.gap):
        alarm.is_accepted = has(now.rules, Rule.LASTING)


def remember_way_back(way_back: Record, change: float) -> None:
    """Note that the expected level has moved by this much."""
    way_back.shift, way_back.seconds = -change, WEEK


def take_way_back(way_back: Record, residual: float, fence: float, now: Moment) -> float:
    """How far to move the expected level because the field is back at its former one, or 0."""
    if way_back.seconds <= 0 or not has(now.rules, Rule.WAY_BACK):
        return 0.0
    way_back.seconds -= now.step
    shift = float(way_back.shift)
    if abs(shift) < fence or _NEARER * abs(residual - shift) > abs(residual):
        return 0.0
    way_back.shift, way_back.seconds = -shift, min(way_back.seconds, _SECOND_THOUGHTS * now.gap)
    return shift
