"""The rule of usual departures: light rain, a step of one degree or a true flag is no alarm.

A tied feature's variance says how seldom it leaves its tie, and not how far it usually goes.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.core.arithmetic.distance import chi_radius
from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.arithmetic.ties import departures, is_one_level
from sdcor_stream.core.scoring.model import Model

Pick: TypeAlias = Callable[[Floats], float]
"""Picks a threshold from scores."""

# Departures that raise fewer alarms than this are rare enough to be faults.
_FLOOD_SHARE, _FLOOD_ROWS = 0.003, 8
# Departures may raise the threshold by this factor. More would blind the other features.
_MOST_LEAD = 3
# To pick the threshold again, departures are drawn in to where a Gaussian leaves this share.
_CALM_TAIL = 1e-3
# Usual departures end where the next is over this many times as large. One step to two is no gap.
_GAP = 2.01
# A step is the median departure. The least leaves room for several features to step at once.
_LEAST_STEPS, _MOST_STEPS = 2.5, 30
_MARGIN = 1.2
_SAME_STEP = 1e-3


def allow_departures(model: Model, sample: Floats, scores: Floats, pick: Pick) -> Model:
    """Widen each tied feature whose usual departures raise many alarms, until they raise none.

    The threshold is picked again without them. With no such feature, `model` itself is returned.
    """
    columns = model.scaling.apply(sample).T
    reaches = np.array([_flooding_reach(c, scores, model.threshold, pick) for c in columns])
    if not reaches.any():
        return model

    def widened_for(threshold: float) -> Model:
        clusters = [_widened(cluster, reaches / threshold) for cluster in model.clusters]
        return replace(model, clusters=clusters, threshold=threshold)

    _, calmed = widened_for(chi_radius(len(reaches), _CALM_TAIL)).score(sample)
    # A lower threshold must not start a flood in another feature.
    lowest = float(np.quantile(calmed[calmed <= model.threshold], 1 - _FLOOD_SHARE))
    return widened_for(min(model.threshold, max(pick(calmed), lowest)))


def _flooding_reach(column: Floats, scores: Floats, threshold: float, pick: Pick) -> float:
    """`usual_reach` if many usual departures raise alarms or inflate the threshold, else 0."""
    away = np.abs(departures(column))
    flood = max(_FLOOD_SHARE * len(column), _FLOOD_ROWS)
    if np.count_nonzero(away) < flood:
        return 0.0
    reach = usual_reach(away[away > 0])
    alarms = scores > min(threshold, _MOST_LEAD * pick(scores[away == 0]))
    return reach if np.count_nonzero(alarms & (away > 0) & (away <= reach)) >= flood else 0.0


def usual_reach(sizes: Floats) -> float:
    """How far a feature may depart from its tie, given the sizes of its departures."""
    if not len(sizes):
        return 0.0
    sizes = np.sort(sizes)
    # Among the smallest, a gap is chance.
    start = len(sizes) // 4
    gaps = np.flatnonzero(sizes[start + 1 :] > _GAP * sizes[start:-1])
    usual = sizes[: start + gaps[0] + 1] if len(gaps) else sizes
    small, step = np.quantile(usual, [0.1, 0.5])
    # Values scattered about another level are no step but a cluster, and left to the size rule.
    if is_one_level(usual) and small < (1 - _SAME_STEP) * step:
        return 0.0
    return float(np.clip(_MARGIN * usual[-1], _LEAST_STEPS * step, _MOST_STEPS * step))


def _widened(cluster: Gaussian, spreads: Floats) -> Gaussian:
    """The cluster with each feature's conditional standard deviation at least `spreads`."""
    lacking = np.maximum(spreads**2 - 1 / np.diag(cluster.precision), 0)
    return Gaussian(cluster.mean, cluster.covariance + np.diag(lacking))
