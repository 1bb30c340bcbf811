"""A model and its sample, flattened to two dimensions."""

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.core.arithmetic.missing import fill_from_clusters
from sdcor_stream.core.sampling.bootstrap import InitialModel
from sdcor_stream.core.scoring.model import Model
from sdcor_stream.stored.entries import ClusterFacts, Ellipse, Picture

_NORMAL_POINTS, _OUTLIER_POINTS = 1_500, 300
_K_DISTANCES = 200
FARTHEST = 1e100


def draw_picture(
    model: Model, names: list[str], sample: Floats, initial: InitialModel | None
) -> Picture:
    """Project a sample: two features as they are, one against the score, more by PCA."""
    nearest, scores = model.score(sample)
    sizes = np.bincount(nearest[scores <= model.threshold], minlength=len(model.clusters))
    normal = np.flatnonzero(scores <= model.threshold)[:_NORMAL_POINTS]
    shown = np.concatenate([normal, np.flatnonzero(scores > model.threshold)[:_OUTLIER_POINTS]])
    rows = fill_from_clusters(model.scaling.apply(sample[shown]), model.clusters)
    if len(names) > 2:
        bulk = rows[: len(normal)] if len(normal) > 2 else rows
        centred = bulk - bulk.sum(axis=0) / max(len(bulk), 1)
        plane, origin = np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1], np.zeros(2)
        axes = ["principal component 1", "principal component 2"]
    else:
        plane = np.diag(np.minimum(model.scaling.spread, FARTHEST)) @ np.eye(len(names), 2)
        origin, axes = model.scaling.centre @ np.eye(len(names), 2), [*names, "score"][:2]
    points = np.clip(rows @ plane + origin, -FARTHEST, FARTHEST)
    if len(names) == 1:
        points[:, 1] = scores[shown]
    picture = Picture(
        axes=axes,
        points=[(x, y) for x, y in points.tolist()],
        scores=scores[shown].round(3).tolist(),
        ellipses=[
            Ellipse(
                np.nan_to_num(c.mean @ plane + origin).tolist(),
                np.nan_to_num(plane.T @ c.covariance @ plane).tolist(),
            )
            for c in model.clusters
        ],
    )
    picture.clusters = [
        ClusterFacts(size / max(len(sample), 1), np.nan_to_num(model.scaling.undo(c.mean)).tolist())
        for size, c in zip(sizes.tolist(), model.clusters, strict=True)
    ]
    if initial:
        picture.k_distances = np.quantile(
            initial.k_distances, np.linspace(1, 0, _K_DISTANCES)
        ).tolist()
        picture.eps, picture.min_pts = float(initial.eps), int(initial.min_pts)
    return picture
