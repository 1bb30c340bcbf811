"""The detectors that SDCOR is compared with. Each scores the rows that it was fitted on."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.stats import rankdata, skew
from sklearn.ensemble import IsolationForest


def isolation_forest(rows, seed):
    return -IsolationForest(random_state=seed).fit(rows).score_samples(rows)


def ecod(rows, seed):
    """Sums each feature's surprise in its rarer tail. A feature with no skew counts both tails."""
    left, right = (-np.log(rankdata(side, "max", axis=0) / len(rows)) for side in (rows, -rows))
    return np.where(skew(rows) == 0, left + right, np.maximum(left, right)).sum(axis=1)


def nearest_of_twenty(rows, seed):
    """The paper's cheap rival: the distance to the nearest of 20 sampled rows, unscaled."""
    return cdist(rows, np.random.default_rng(seed).choice(rows, 20, replace=False)).min(axis=1)


RIVALS = {"Isolation Forest": isolation_forest, "ECOD": ecod, "Nearest of 20": nearest_of_twenty}
