"""Cluster shapes that defeat a single Eps or a single ellipse, with planted outliers."""

import numpy as np
from scipy.spatial import KDTree


def blobs(rng, sizes, spreads, centres):
    """Gaussian clusters, with 1% outliers at 7 to 10 spreads beyond the typical distance."""
    centres, spreads = np.asarray(centres, float), np.asarray(spreads, float)
    features = centres.shape[1]
    owner = np.repeat(np.arange(len(sizes)), sizes)
    inliers = centres[owner] + spreads[owner, None] * rng.normal(size=(len(owner), features))
    near = rng.choice(owner, len(owner) // 100)
    steps = rng.normal(size=(len(near), features))
    reach = rng.uniform(7, 10, len(near)) + np.sqrt(features) - np.sqrt(2)
    steps *= (reach * spreads[near] / np.linalg.norm(steps, axis=1))[:, None]
    outliers = centres[near] + steps
    distances = np.linalg.norm(outliers[:, None] - centres, axis=2) / spreads
    return _labelled(inliers, outliers[distances.min(axis=1) > 6.5])


def curve(rng, points, width):
    """Points along a curve, blurred by `width`, with 1% outliers well clear of it."""
    inliers = points + width * rng.normal(size=points.shape)
    box = rng.uniform(points.min(0) - 10 * width, points.max(0) + 10 * width, points.shape)
    clear = box[KDTree(points).query(box)[0] > 8 * width]
    return _labelled(inliers, clear[: len(points) // 100])


def mixture(rng, count, features):
    """Four Gaussians of spread near 1, each with its own correlations, and no outlier."""
    parts = [
        rng.normal(size=(count // 4, features))
        @ (np.eye(features) + rng.uniform(-0.5, 0.5, (features, features)) / np.sqrt(features))
        + rng.uniform(-15, 15, features)
        for _ in range(4)
    ]
    return rng.permutation(np.vstack(parts))


def _labelled(inliers, outliers):
    rows = np.vstack([inliers, outliers])
    return rows, np.arange(len(rows)) >= len(inliers)


def _arc(rng, count, radius, turn=1.0, centre=(0, 0)):
    angle = rng.uniform(0, 2 * np.pi, count) * turn
    return centre + radius * np.column_stack([np.cos(angle), np.sin(angle)])


def _grid(side, step):
    return [(step * x, step * y) for x in range(side) for y in range(side)]


def _wave(rng):
    along = rng.uniform(0, 4 * np.pi, 20_000)
    return curve(rng, np.column_stack([along, 2 * np.sin(along)]), 0.1)


def _spiral(rng):
    angle = 3 * np.pi * np.sqrt(rng.uniform(0.05, 1, 20_000))
    return curve(rng, angle[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]), 0.15)


# Rows come sorted by cluster, with the outliers last.
SHAPES = {
    "25 clusters": lambda rng: blobs(rng, [1000] * 25, [1] * 25, _grid(5, 25)),
    "25 clusters, 10 features": lambda rng: blobs(
        rng, [1000] * 25, [1] * 25, rng.uniform(-30, 30, (25, 10))
    ),
    "25 clusters, spreads 0.3 to 3": lambda rng: blobs(
        rng, [1000] * 25, np.geomspace(0.3, 3, 25), _grid(5, 60)
    ),
    "sizes 90, 7 and 3%": lambda rng: blobs(rng, [18_000, 1400, 600], [1] * 3, _grid(2, 30)[:3]),
    "unequal sizes": lambda rng: blobs(rng, [14_000, 4000, 1500, 600], [1] * 4, _grid(2, 30)),
    "unequal densities": lambda rng: blobs(rng, [5000] * 4, [0.1, 0.5, 1.5, 4], _grid(2, 60)),
    "unequal both, 5 features": lambda rng: blobs(
        rng, [10_000, 5000, 2500, 1200], [0.3, 2, 0.7, 3], rng.uniform(-60, 60, (4, 5))
    ),
    "thin beside dense": lambda rng: blobs(rng, [16_000, 3000], [0.3, 3], [(0, 0), (16, 0)]),
    "thin close to dense": lambda rng: blobs(rng, [10_000, 8000], [1, 4], [(0, 0), (16, 0)]),
    "ring": lambda rng: curve(rng, _arc(rng, 20_000, 10), 0.3),
    "two rings": lambda rng: curve(
        rng, np.vstack([_arc(rng, 10_000, 10), _arc(rng, 10_000, 10, centre=(35, 0))]), 0.3
    ),
    "ring in a ring": lambda rng: curve(
        rng, np.vstack([_arc(rng, 12_000, 10), _arc(rng, 8000, 4)]), 0.2
    ),
    "moons": lambda rng: curve(
        rng, np.vstack([_arc(rng, 10_000, 1, 0.5), _arc(rng, 10_000, 1, -0.5, (1, 0.5))]), 0.05
    ),
    "wave": _wave,
    "spiral": _spiral,
}

# Shapes that the defaults are known to fit less well.
HARD_SHAPES = {
    "sizes 95 and 5%": lambda rng: blobs(rng, [19_000, 1000], [1, 1], [(0, 0), (30, 0)]),
    "a thin tenth beside dense": lambda rng: blobs(
        rng, [18_000, 2000], [0.2, 3], [(0, 0), (20, 0)]
    ),
    "three nested rings": lambda rng: curve(
        rng, np.vstack([_arc(rng, 7000, radius) for radius in (10, 6, 2)]), 0.15
    ),
    "ring with a feature of noise": lambda rng: curve(
        rng, np.column_stack([_arc(rng, 20_000, 10), np.zeros(20_000)]), 0.3
    ),
}
