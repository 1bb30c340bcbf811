"""Many models in one table score as each does alone."""

import numpy as np
import pytest

from sdcor_stream.baselines.baseline import fit_own
from sdcor_stream.baselines.model_table import ModelTable
from sdcor_stream.baselines.pattern_table import PatternTable
from sdcor_stream.baselines.readings import Readings
from sdcor_stream.core.parameters import Parameters


def patterns_and_rows(width):
    rng, patterns = np.random.default_rng(0), []
    for modes in (1, 3, 2):
        rows = rng.normal(size=(400, width)) + 12 * rng.integers(modes, size=(400, 1))
        rows[:, -1] = rows[:, 0] if modes == 2 else rows[:, -1]
        sample = Readings(tuple(map(str, range(width))), rows[:, None], np.full(400, np.nan))
        patterns.append(fit_own(sample, Parameters()).pattern)
    rows = rng.normal(size=(300, width))
    rows[rng.random(rows.shape) < 0.1] = np.nan
    return patterns, rows, rng.integers(3, size=300)


@pytest.mark.parametrize("width", [1, 4, 9, 20])
def test_scores_and_percentiles_match_and_do_not_depend_on_the_batch(width):
    patterns, rows, which = patterns_and_rows(width)
    table = ModelTable([pattern.model for pattern in patterns])
    nearest, scores = table.score(rows, which)
    percentiles = PatternTable(patterns).percentile(scores, which)
    for number, pattern in enumerate(patterns):
        own = which == number
        clusters, expected = pattern.model.score(rows[own])
        assert scores[own] == pytest.approx(expected, rel=1e-6)
        assert nearest[own].tolist() == clusters.tolist()
        assert percentiles[own] == pytest.approx(pattern.model.percentile(scores[own]), abs=0.01)
    alone = [table.score(rows[[row]], which[[row]])[1][0] for row in range(len(rows))]
    assert alone == scores.tolist()
