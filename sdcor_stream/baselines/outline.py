"""The outline: one Gaussian around a whole series, which judges it beside the SDCOR clusters.

Neighbouring records are alike, so a fault in a series is dense enough to be given a cluster of its
own. The outline sees such faults, and the clusters see what lies between a series' normal modes.
"""

from dataclasses import dataclass, replace

import numpy as np

from sdcor_stream.baselines.stretches import (
    MOST_EPISODE_SHARE,
    outside_episode,
    stretches_of,
    tail_of,
    usual_quantile,
)
from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.core.arithmetic.distance import distances
from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.arithmetic.missing import fill_from_neighbours
from sdcor_stream.core.arithmetic.scaling import Scaling
from sdcor_stream.core.scoring.model import PERCENTS, Model
from sdcor_stream.core.scoring.threshold import gaussian_edge

_KEPT_SHARE = 0.95
# Raising the correlations to this power widens the thinnest directions, where chance raises alarms.
_ROUNDING_POWER = 0.8
# The clusters fit their sample closely, so they alarm only this far beyond their own threshold,
# and beyond the sample's usual peak.
_THRESHOLD_MARGIN, _PEAK_MARGIN = 1.5, 2
_CALM_SHARE = 0.75


@dataclass(frozen=True)
class Outline:
    """A model of one cluster. Its threshold and percentiles are those of the joined scores."""

    model: Model
    cluster_weight: float
    """Brings a distance to the clusters onto the outline's scale."""
    power: float

    def joined(self, own: Floats, to_clusters: Floats) -> Floats:
        """The larger distance. Beyond the threshold it is tempered by the weight of the tail."""
        scores, threshold = np.maximum(own, self.cluster_weight * to_clusters), self.model.threshold
        far = scores > threshold
        scores[far] = threshold * (scores[far] / threshold) ** self.power
        return scores


def fit_outline(rows: Floats, to_clusters: Floats, cluster_threshold: float) -> Outline:
    """From rows in time order, with their distances to the clusters."""
    scaling = Scaling.of(rows)
    filled = fill_from_neighbours(scaling.apply(rows))
    kept = outside_episode(_ratios_by_calm(filled), MOST_EPISODE_SHARE)
    model = Model(scaling, [_trimmed(filled[kept])], np.inf, PERCENTS, PERCENTS)
    _, own = model.score(rows)
    # A mode that the clusters know and most stretches hold is normal, however far out it lies.
    known = usual_quantile(np.where(to_clusters <= cluster_threshold, own, 0), _KEPT_SHARE)
    threshold, power = tail_of(own[kept], max(gaussian_edge(rows.shape[1], len(kept)), known))
    reach = max(
        _THRESHOLD_MARGIN * cluster_threshold, _PEAK_MARGIN * usual_quantile(to_clusters, 1)
    )
    outline = Outline(replace(model, threshold=threshold), threshold / reach, power)
    quantiles = np.percentile(outline.joined(own, to_clusters), PERCENTS)
    return replace(outline, model=replace(outline.model, quantiles=quantiles).at_rest())


def _ratios_by_calm(rows: Floats) -> Floats:
    """Score / threshold by the calmer stretches, as a long fault would hide in a fit to all."""
    stretches = stretches_of(len(rows))
    unrest = np.median(distances(rows, _trimmed(rows))[stretches], axis=1)
    calm = stretches[unrest <= np.quantile(unrest, _CALM_SHARE)].ravel()
    away = distances(rows, _trimmed(rows[calm]))
    return away / tail_of(away, gaussian_edge(rows.shape[1], len(calm)))[0]


def _trimmed(rows: Floats) -> Gaussian:
    away = distances(rows, Gaussian.of(rows))
    return Gaussian.of(rows[away <= np.quantile(away, _KEPT_SHARE)]).raised(_ROUNDING_POWER)
