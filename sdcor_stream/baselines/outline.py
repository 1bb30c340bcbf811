"""The outline: one Gaussian around a whole sample, which judges beside the SDCOR clusters."""

from dataclasses import dataclass, replace

import numpy as np

from sdcor_stream.baselines.stretches import (
    MOST_EPISODE_SHARE,
    ScoreTail,
    outside_episode,
    stretches_of,
    tail_of,
    usual_quantile,
)
from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.core.arithmetic.distance import distances
from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.arithmetic.missing import fill_from_neighbours
from sdcor_stream.core.arithmetic.scaling import Scaling
from sdcor_stream.core.scoring.departures import allow_departures
from sdcor_stream.core.scoring.model import Model
from sdcor_stream.core.scoring.threshold import gaussian_edge

_KEPT_SHARE = 0.95
# Raising the correlations to this power widens the thinnest directions, where chance raises alarms.
_ROUNDING_POWER = 0.8
# The clusters fit their sample closely, so they alarm only this far beyond their own threshold,
# and beyond the sample's usual peak.
_THRESHOLD_MARGIN, _PEAK_MARGIN = 1.5, 2
# A peak over this many times the clusters' threshold is a fault, unless it is a common state.
_MOST_PEAK, _COMMON_SHARE = 8, 0.97
_CALM_SHARE = 0.75
_ORDINARY_SHARE, _ORDINARY_MARGIN = 0.75, 1.2


@dataclass(frozen=True)
class Outline:
    """A model of one cluster, and the factor that puts a distance to the clusters on its scale."""

    model: Model
    cluster_weight: float

    def joined(self, rows: Floats, to_clusters: Floats) -> Floats:
        """The larger of the two distances."""
        return np.maximum(self.model.score(rows)[1], self.cluster_weight * to_clusters)


def fit_outline(
    rows: Floats, to_clusters: Floats, cluster_threshold: float
) -> tuple[Outline, ScoreTail]:
    """From rows in time order, with their distances to the clusters."""
    scaling = Scaling.of(rows)
    filled = fill_from_neighbours(scaling.apply(rows))
    kept = outside_episode(_ratios_by_calm(filled), MOST_EPISODE_SHARE)
    model = Model(scaling, [_trimmed(filled[kept])], 0.0, np.zeros(1), np.zeros(1))
    edge = gaussian_edge(rows.shape[1], len(kept))
    model = _allow_ties(model, rows[kept], edge)
    _, own = model.score(rows)
    # What the clusters find ordinary and most stretches hold is normal, however far out it lies:
    # a rare mode, or the switch from one mode to another.
    is_ordinary = to_clusters <= np.quantile(to_clusters, _ORDINARY_SHARE)
    known = _ORDINARY_MARGIN * usual_quantile(np.where(is_ordinary, own, 0), 1)
    tail = tail_of(own[kept], edge)
    tail = tail._replace(threshold=max(tail.threshold, known))
    common = max(_MOST_PEAK * cluster_threshold, usual_quantile(to_clusters, _COMMON_SHARE))
    peak = min(usual_quantile(to_clusters, 1), common)
    reach = max(_THRESHOLD_MARGIN * cluster_threshold, _PEAK_MARGIN * peak)
    return Outline(model.at_rest(), tail.threshold / reach), tail


def _allow_ties(model: Model, rows: Floats, edge: float) -> Model:
    """Widen the fields that mostly hold one value, for their usual departures."""

    def pick(scores: Floats) -> float:
        return tail_of(scores, edge).threshold

    _, scores = model.score(rows)
    return allow_departures(replace(model, threshold=pick(scores)), rows, scores, pick)


def calm_rows(rows: Floats) -> Ints:
    """Those outside the episode, for a sample that gets no outline."""
    filled = fill_from_neighbours(Scaling.of(rows).apply(rows))
    return outside_episode(_ratios_by_calm(filled), MOST_EPISODE_SHARE)


def _ratios_by_calm(rows: Floats) -> Floats:
    """Score / threshold by the calmer stretches, as a long fault would hide in a fit to all."""
    stretches = stretches_of(len(rows))
    unrest = np.median(distances(rows, _trimmed(rows))[stretches], axis=1)
    calm = stretches[unrest <= np.quantile(unrest, _CALM_SHARE)].ravel()
    away = distances(rows, _trimmed(rows[calm]))
    return away / tail_of(away, gaussian_edge(rows.shape[1], len(calm))).threshold


def _trimmed(rows: Floats) -> Gaussian:
    away = distances(rows, Gaussian.of(rows))
    return Gaussian.of(rows[away <= np.quantile(away, _KEPT_SHARE)]).raised(_ROUNDING_POWER)
