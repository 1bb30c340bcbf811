"""Several views of a field's residuals, each at its own time scale."""

import numpy as np

from sdcor_stream.tracking.kernel.fences import VIEWS
from sdcor_stream.tracking.kernel.terms import TINY, Aspect, Record, Rule, agreed, clip

SPIKE, SHORT, MEDIUM, LONG, JUMP, LEAP, SHORT_STEP, LONG_STEP, RANGE, ROUGH, CALM = range(VIEWS)
ASPECTS = tuple(
    aspect.value
    for aspect in ([Aspect.VALUE] + 3 * [Aspect.RECENT] + 2 * [Aspect.VALUE] + 2 * [Aspect.RECENT])
    + [Aspect.VALUE, Aspect.SPREAD, Aspect.SPREAD]
)
RULES = tuple(
    rule.value
    for rule in [~Rule(0), *3 * [Rule.RECENT], *4 * [Rule.STEPS], Rule.RANGE, Rule.ROUGH, Rule.CALM]
)
# The least fence of each view, in units of the field's resolution.
LEAST_FENCES = (1.0, 0.6, 0.3, 0.15, 1.0, 1.0, 0.6, 0.3, 1.0, 0.4, 0.0)

RECENT = np.dtype(
    [
        ("views", "<f8", VIEWS),
        ("means", "<f8", 3),
        ("steps", "<f8", 2),
        ("levels", "<f8", 3),
        ("residual", "<f8"),
        ("reading", "<f8"),
        ("roughness", "<f8"),
        ("usual_roughness", "<f8"),
        ("movement", "<f8"),
        ("usual_movement", "<f8"),
        ("spread", "<f8"),
        ("count", "<f8"),
    ],
    align=True,
)

_MEAN_MEMORIES = (3.0, 10.0, 40.0)
_LEVEL_MEMORIES = (4.0, 32.0, 128.0)
_LEVEL_CLIP = 3.0
_SPREAD_MEMORY = 100.0
_ROUGH_MEMORY, _USUAL_MEMORY = 10.0, 300.0
_STILL = 2.0
_MOST_CALM = 100.0


def look(recent: Record, reading: float, residual: float, limit: float) -> None:
    """Take the next residual into the views. The running means take it only up to `limit`."""
    recent.count += 1
    views, levels, means = recent.views, recent.levels, recent.means
    views[SPIKE] = residual
    views[JUMP], views[LEAP] = residual - levels[0], residual - levels[1]
    for scale in range(3):
        means[scale] += (clip(residual, limit) - means[scale]) / _MEAN_MEMORIES[scale]
        # A mean counts only while the latest readings bear it out, so it ends with its fault.
        views[SHORT + scale] = agreed(means[scale], _STILL * means[max(scale - 2, 0)])
    for scale in range(2):
        step = clip(residual - levels[scale + 1], limit)
        recent.steps[scale] += (step - recent.steps[scale]) / _MEAN_MEMORIES[scale]
        views[SHORT_STEP + scale] = recent.steps[scale]
    recent.spread += (min(abs(views[LEAP]), limit) - recent.spread) / min(
        recent.count, _SPREAD_MEMORY
    )
    for scale in range(3):
        move = clip(residual - levels[scale], _LEVEL_CLIP * recent.spread)
        levels[scale] += move / min(recent.count, _LEVEL_MEMORIES[scale])
    _look_at_noise(recent, reading, residual, limit)


def _look_at_noise(recent: Record, reading: float, residual: float, limit: float) -> None:
    fast, slow = min(recent.count, _ROUGH_MEMORY), min(recent.count, _USUAL_MEMORY)
    jump = min(abs(residual - recent.residual), limit)
    recent.roughness += (jump - recent.roughness) / fast
    recent.usual_roughness += (jump - recent.usual_roughness) / slow
    recent.views[ROUGH] = max(recent.roughness - recent.usual_roughness, 0.0)
    move = min(abs(reading - recent.reading), limit) if recent.count > 1 else 0.0
    recent.movement += (move - recent.movement) / fast
    recent.usual_movement += (move - recent.usual_movement) / slow
    recent.views[CALM] = min(recent.usual_movement / (recent.movement + TINY), _MOST_CALM)
    recent.residual, recent.reading = residual, reading
