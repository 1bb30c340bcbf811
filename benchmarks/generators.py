"""The paper's synthetic data: pruned Gaussian clusters, with outliers in a shell around each."""

import numpy as np
from scipy.special import chdtr, chdtri

from sdcor_stream.core.arithmetic.arrays import Bools, Floats

# Mahalanobis distances, in units of √features.
_PRUNED_AT = 1.0
_SHELL = (4.0, 6.0)


def paper_clusters(
    inliers: int, features: int, clusters: int, outliers: int, seed: int = 0
) -> tuple[Floats, Bools]:
    """Shuffled rows of shape (inliers + outliers, features), and which of them are outliers.

    Each covariance is AᵀA, with A uniform in [-1, 1]. The paper finds its outliers by rejection
    from a cube, which never ends at many features, so they are drawn in the shell directly.
    """
    rng = np.random.default_rng(seed)
    total = inliers + outliers
    is_outlier = rng.permutation(total) < outliers
    owner = rng.integers(clusters, size=total)
    rows = np.empty((total, features))
    for index, centre in enumerate(_far_apart(clusters, features, rng)):
        own = np.flatnonzero(owner == index)
        white = rng.standard_normal((len(own), features))
        white *= (_radii(is_outlier[own], features, rng) / np.linalg.norm(white, axis=1))[:, None]
        rows[own] = centre + white @ rng.uniform(-1, 1, (features, features))
    return rows, is_outlier


def _radii(is_outlier: Bools, features: int, rng: np.random.Generator) -> Floats:
    kept = chdtr(features, _PRUNED_AT**2 * features)
    # A table of quantiles is far quicker than inverting χ² for each row.
    levels = np.linspace(0, 1, 4096)
    table = np.sqrt(chdtri(features, 1 - levels * kept))
    radii: Floats = np.interp(rng.random(len(is_outlier)), levels, table)
    radii[is_outlier] = rng.uniform(*_SHELL, is_outlier.sum()) * np.sqrt(features)
    return radii


def _far_apart(count: int, features: int, rng: np.random.Generator) -> Floats:
    """Centres so distant that no cluster lies in another's shell."""
    gap = 2 * _SHELL[1] * features
    centres = np.zeros((1, features))
    while len(centres) < count:
        trial = rng.uniform(-1, 1, features) * gap * count ** (1 / features)
        if np.linalg.norm(centres - trial, axis=1).min() > gap:
            centres = np.vstack([centres, trial])
    return centres
