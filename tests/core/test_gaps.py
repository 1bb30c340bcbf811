"""The whole method on records of several kinds, each with fields of its own."""

import numpy as np
import pytest

from tests.core.test_detection import detect


def kinds(rng, sizes, common):
    """Each kind has two fields of spread 1, correlated by 0.9. The first kind's come first."""
    rows = np.full((sum(sizes), 2 * len(sizes)), np.nan)
    kind = np.repeat(np.arange(len(sizes)), sizes)
    pairs = rng.multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], len(kind))
    rows[np.arange(len(kind))[:, None], 2 * kind[:, None] + [0, 1]] = pairs
    return np.column_stack([rows, rng.normal(size=(len(kind), common))])


@pytest.mark.parametrize("common", [0, 2])
@pytest.mark.parametrize(
    ("sizes", "faults"),
    [([45, 2955], 4), ([150, 2850], 15), ([300, 900, 1800], 25), ([200] * 15, 10)],
    ids=["1.5%", "5%", "10%", "15 kinds"],
)
def test_faults_in_a_scarce_field_score_as_far_as_they_lie(rng, sizes, faults, common):
    rows = kinds(rng, sizes, common)
    rows[:faults, 0] = rng.uniform(200, 400, faults)
    scores, alarms = detect(rows)
    assert alarms[:faults].all()
    assert scores[:faults].min() > 200
    assert alarms[faults : sizes[0]].mean() < 0.03
    assert alarms[faults:].mean() < 0.003


def test_scarce_fields_keep_their_correlation(rng):
    rows = kinds(rng, [120, 2880], 1)
    rows[0, :2] = 2, -2
    assert detect(rows)[1][0]
