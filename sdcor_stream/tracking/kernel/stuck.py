"""A field that repeats one value for far longer than it ever has."""

import math

import numpy as np

from sdcor_stream.tracking.kernel.terms import Aspect, Moment, Record, Rule, blame, has

STANDSTILLS = np.dtype(
    [
        ("repeats", "<f4"),
        ("longest", "<f4", 2),  # The two longest standstills that have ended.
        ("changes", "<f4"),  # How many readings were new values,
        ("readings", "<f4"),  # out of these.
    ]
)

_LEAST_REPEATS, _FACTOR = 12.0, 4.0
_LEAST_CHANGES = 100.0
_MEMORY = 10_000.0
_HIGHEST = 3.0


def judge_repeats(still: Record, is_repeat: bool, now: Moment, verdict: Record) -> None:
    """Judge how long the field has stood still, and learn from a standstill that ends."""
    if is_repeat:
        still.repeats += 1
        # The longest is passed over, as it may have been a fault itself.
        most = max(_LEAST_REPEATS, _FACTOR * still.longest[1])
        moves = still.changes >= max(_LEAST_CHANGES, still.readings / 2)
        if moves and still.repeats > most and has(now.rules, Rule.STUCK):
            ratio = min(math.sqrt(still.repeats / most), _HIGHEST)
            blame(verdict, ratio, Aspect.STUCK, still.repeats, most)
        return
    if not now.frozen and now.weight > 0:
        kept = 1 - 1 / _MEMORY
        still.changes = still.changes * kept + 1
        still.readings = still.readings * kept + 1 + still.repeats
        still.longest[1] = max(still.longest[1] * kept, min(still.longest[0], still.repeats))
        still.longest[0] = max(still.longest[0] * kept, still.repeats)
    still.repeats = 0.0
