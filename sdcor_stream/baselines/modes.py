"""The quick model: a Gaussian for each mode that a clear gap in one field sets apart.

It takes a small part of SDCOR's time, so that each of many thousand groups can have its own.
"""

from dataclasses import replace

import numpy as np

from sdcor_stream.baselines.thresholds import tail_of
from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.core.arithmetic.distance import distances
from sdcor_stream.core.arithmetic.gaussian import Gaussian
from sdcor_stream.core.arithmetic.scaling import Scaling
from sdcor_stream.core.arithmetic.ties import is_tied
from sdcor_stream.core.miniclusters.shape import SIZEABLE_SHARE
from sdcor_stream.core.sampling.bootstrap import fill_sample
from sdcor_stream.core.scoring.departures import allow_departures
from sdcor_stream.core.scoring.model import Model
from sdcor_stream.core.scoring.threshold import gaussian_edge

MOST_MODES = 4
# A mode has so many rows, and so many more for each field.
_LEAST_ROWS, ROWS_PER_FIELD = 10, 2
# A gap spans this share of a field's range, and this share of the rows may lie within it.
_GAP_SHARE, _STRAY_SHARE = 1 / 3, 0.02
# A Gaussian is fitted again without the rows beyond this share of its edge.
_TRIMMED_EDGE = 0.8
# Few, as each group stores its own.
_PERCENTS = np.array([0, 5, 10, 25, 50, 75, 90, 95, 98, 99, 99.5, 99.9, 100])


def fit_modes(rows: Floats, seed: int) -> tuple[Model, Floats]:
    """A model of standardised rows, which has no quantiles yet, and the rows' distances to it."""
    count, width = rows.shape
    filled = fill_sample(rows, np.random.default_rng(seed)) if np.isnan(rows).any() else rows
    least = max(int(SIZEABLE_SHARE * count), _LEAST_ROWS + ROWS_PER_FIELD * width)
    modes = _modes(filled, least, MOST_MODES)
    edge = gaussian_edge(width, count / len(modes))
    clusters = [_trimmed(mode, _TRIMMED_EDGE * edge) for mode in modes]
    model = Model(Scaling(np.zeros(width), np.ones(width)), clusters, edge, _PERCENTS, _PERCENTS)
    _, scores = model.score(rows)
    if not is_tied(filled).any():
        return model, scores

    def pick(scores: Floats) -> float:
        return tail_of(scores, edge).threshold

    model = allow_departures(replace(model, threshold=pick(scores)), rows, scores, pick)
    return model, model.score(rows)[1]


def _modes(rows: Floats, least: int, most: int) -> list[Floats]:
    """The rows, cut at their widest gaps into at most `most` parts of at least `least` rows."""
    reach = 1 + int(_STRAY_SHARE * len(rows))
    # Among fewer rows, chance would leave such a gap.
    if most < 2 or len(rows) < 2 * least + _LEAST_ROWS * reach:
        return [rows]
    ordered = np.sort(rows, axis=0)
    inner = ordered[least - 1 : len(rows) - least + 1]
    # The range reaches into the outer modes, or a long tail would pass for one.
    gaps, ranges = inner[reach:] - inner[:-reach], ordered[-1 - least // 4] - ordered[least // 4]
    shares = gaps / np.where(ranges > 0, ranges, 1)
    place, field = np.unravel_index(shares.argmax(), shares.shape)
    if shares[place, field] <= _GAP_SHARE:
        return [rows]
    is_low = rows[:, field] < inner[place, field] + gaps[place, field] / 2
    return _modes(rows[is_low], least, most // 2) + _modes(rows[~is_low], least, most // 2)


def _trimmed(rows: Floats, reach: float) -> Gaussian:
    """A Gaussian that its outliers do not widen."""
    gaussian = Gaussian.of(rows)
    is_near = distances(rows, gaussian) <= reach
    return gaussian if is_near.all() else Gaussian.of(rows[is_near])
