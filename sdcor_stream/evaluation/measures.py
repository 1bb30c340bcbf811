"""The paper's measures of quality against labels."""

import numpy as np
from scipy.special import xlogy
from sklearn.metrics import average_precision_score, roc_auc_score
from sklearn.metrics.cluster import contingency_matrix

from sdcor_stream.core.arithmetic.arrays import Bools, Floats
from sdcor_stream.errors import UsageError


def measure(is_outlier: Bools, scores: Floats, alarms: Bools) -> dict[str, float]:
    """Judge the ranking, the alarms, and the alarms as a partition of the rows in two.

    Lower is better for the Mirkin metric, entropy and variation of information. With no alarm,
    precision is 0.
    """
    if is_outlier.all() or not is_outlier.any():
        raise UsageError(
            "The labels hold only one class, so nothing can be measured. "
            "Give labels that mark some rows as outliers and some as normal."
        )
    caught = int((is_outlier & alarms).sum())
    return {
        "AUROC": float(roc_auc_score(is_outlier, scores)),
        "AUPRC": float(average_precision_score(is_outlier, scores)),
        "precision": caught / max(int(alarms.sum()), 1),
        "recall": caught / int(is_outlier.sum()),
        **_validity(contingency_matrix(alarms, is_outlier).astype(np.float64)),
    }


def _validity(table: Floats) -> dict[str, float]:
    """From the counts of rows in each cluster (a row of the table) and class (a column)."""
    total = table.sum()
    clusters, classes = table.sum(axis=1, keepdims=True), table.sum(axis=0, keepdims=True)
    f_values = 2 * table / (clusters + classes)
    within_clusters = (xlogy(table, clusters) - xlogy(table, table)).sum() / total
    within_classes = (xlogy(table, classes) - xlogy(table, table)).sum() / total
    measures = {
        "purity": table.max(axis=1).sum() / total,
        "Mirkin": ((clusters**2).sum() + (classes**2).sum() - 2 * (table**2).sum()) / total**2,
        "F-measure": clusters.ravel() @ f_values.max(axis=1) / total,
        "entropy": within_clusters / np.log(classes.size),
        "variation of information": (within_clusters + within_classes) / np.log(total),
    }
    return {name: float(value) for name, value in measures.items()}
