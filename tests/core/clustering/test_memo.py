"""MemoProcess."""

import numpy as np
import pytest

from sdcor_stream.core.clustering.final import build_final
from sdcor_stream.core.clustering.memo import RETAINED_ROWS
from tests.core.clustering.balls import ball, temporary


def test_a_cluster_that_the_sample_missed_comes_from_the_retained_set(rng):
    model = temporary(ball(0, 1000))
    model.process(np.vstack([rng.normal([20, 0], 0.5, (500, 2)), [[-40, 40]]]))
    assert model.miniclusters[1].moments.mean == pytest.approx([20, 0], abs=0.1)
    assert [-40, 40] in model.retained.tolist()
    assert model.absorbed_share > 0.98
    assert len(build_final(model, rng)[0]) == 2


def test_the_retained_set_is_bounded_and_every_row_is_counted(rng):
    model = temporary(ball(0, 1000))
    for _ in range(3):
        model.process(np.vstack([rng.uniform(100, 9000, (900, 2)), rng.uniform(-1, 1, (100, 2))]))
    assert (len(model.retained), model.thinned) == (RETAINED_ROWS, 2700 - RETAINED_ROWS)
    assert model.absorbed_share == pytest.approx(0.1)


def test_the_miniclusters_are_bounded(rng):
    model = temporary(ball(0, 1000))
    for start in (1, 31):
        centres = np.arange(start, start + 30).repeat(30)[:, None] * 20
        model.process(centres + rng.normal(0, 0.05, (900, 2)))
    assert len(model.miniclusters) == 1 + 16
