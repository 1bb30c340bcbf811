"""A field that has gone still: it repeats one value, or its noise has died.

Each is measured against the field's second greatest spell of it so far. The greatest is passed
over, as it may have been a fault itself.
"""

import math

import numpy as np

from sdcor_stream.tracking.kernel.terms import TINY, Aspect, Moment, Record, Rule, blame, has

_SPELLS = np.dtype([("present", "<f4"), ("greatest", "<f4"), ("second", "<f4")])
STILLNESS = np.dtype(
    [
        ("repeats", _SPELLS),  # A spell's size is its count of repeats,
        ("calms", _SPELLS),  # or the most by which the usual movement exceeded the recent one.
        ("readings", "<f4"),
        ("moving", "<f4"),  # The share of readings that differ from the one before.
        ("movement", "<f8"),  # The mean change between readings, of late
        ("usual_movement", "<f8"),  # and as a rule.
    ],
    align=True,
)

_RECENT_MEMORY, _USUAL_MEMORY, _SPELL_MEMORY = 10.0, 500.0, 20_000.0
_LEAST_READINGS = 100.0
# A field that repeats more often than it moves is never stuck.
_LEAST_MOVING, _ALWAYS_MOVING = 0.5, 0.9
# Chance does not give so many repeats, or so deep a calm, in a field that moves.
_LEAST_REPEATS, _LEAST_CALM = 12.0, 6.0
# A spell is a fault at so many times the second greatest.
_SPELL_FACTOR = 4.0
_CALM_BEGINS = 2.0
# One wild reading counts as no more than so many usual movements.
_WILDEST_MOVE = 10.0
# Stillness has no size, so it never scores as a gross fault does. A calm is the weaker sign.
_HIGHEST, _HIGHEST_CALM = 3.0, 1.2


def judge_stillness(
    still: Record, move: float, fence: float, is_warm: bool, now: Moment, verdict: Record
) -> None:
    """Judge a field by how far it has moved since its last reading, and learn from that."""
    moves = still.readings >= _LEAST_READINGS and still.moving > _LEAST_MOVING
    repeats = still.repeats.present + 1 if move == 0 else 0.0
    most = max(_LEAST_REPEATS, _SPELL_FACTOR * still.repeats.second)
    is_stuck = moves and repeats > most and has(now.rules, Rule.STUCK)
    if is_stuck:
        blame(verdict, min(math.sqrt(repeats / most), _HIGHEST), Aspect.STUCK, repeats, most)
    has_moved = move > 0
    move = min(move, _WILDEST_MOVE * (still.usual_movement or fence))
    still.movement += (move - still.movement) / _RECENT_MEMORY
    calm = min(still.usual_movement / (still.movement + TINY), _SPELL_MEMORY)
    deepest = max(_LEAST_CALM, _SPELL_FACTOR * still.calms.second)
    # A calm needs a warm tracker, which knows whether the nights are calm.
    if moves and is_warm and has_moved and calm > deepest and has(now.rules, Rule.CALM):
        ratio = min(math.sqrt(calm / deepest), _HIGHEST_CALM)
        blame(verdict, ratio, Aspect.SPREAD, still.movement, still.usual_movement)
    learns = now.weight > 0 and not now.frozen
    _follow(still.repeats, repeats, learns)
    _follow(still.calms, calm if calm > _CALM_BEGINS else 0.0, learns)
    if learns and not is_stuck:
        still.readings = min(still.readings + 1, _USUAL_MEMORY)
        still.moving += (has_moved - still.moving) / still.readings
        still.usual_movement += (move - still.usual_movement) / still.readings


def rests(still: Record) -> bool:
    """Whether the field often repeats its last reading."""
    return bool(still.moving < _ALWAYS_MOVING)


def accept_stillness(still: Record) -> None:
    """Take the present stillness, if there is one, as normal."""
    if still.repeats.present > _LEAST_REPEATS:
        still.readings = 0.0
    if still.calms.present > _LEAST_CALM:
        still.usual_movement = still.movement


def _follow(spells: Record, size: float, learns: bool) -> None:
    """Let the present spell grow, or end it with a size of 0."""
    if learns:
        spells.greatest *= 1 - 1 / _SPELL_MEMORY
        spells.second *= 1 - 1 / _SPELL_MEMORY
    if learns and size == 0:
        spells.second = max(spells.second, min(spells.greatest, spells.present))
        spells.greatest = max(spells.greatest, spells.present)
    spells.present = max(spells.present, size) if size else 0.0
