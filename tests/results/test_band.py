import numpy as np
import pytest

from sdcor_stream.baselines.baseline import fit_own
from sdcor_stream.baselines.panel import Panel
from sdcor_stream.baselines.readings import Aspect, Input, Readings
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.results.band import band_of


@pytest.mark.parametrize(("centre", "spread"), [(0, 1), (-1e6, 0.01), (5e-9, 1e-9)])
def test_the_band_ends_where_alarms_begin(centre, spread):
    values = np.random.default_rng(0).normal(centre, spread, 2000)
    readings = Readings(("x",), values[:, None, None], np.full(2000, np.nan))
    baseline = fit_own(readings, Parameters())
    low, high = band_of(Panel([baseline]), 0, readings.take(slice(3)), Input("x", Aspect.VALUE))
    assert (centre - low) / spread == pytest.approx(baseline.threshold, rel=0.06)
    assert (high - centre) / spread == pytest.approx(baseline.threshold, rel=0.06)
