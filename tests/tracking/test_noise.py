import numpy as np
import pytest
from scipy.signal import lfilter

from sdcor_stream.tracking.kernel.terms import ALL
from sdcor_stream.tracking.track import Rule
from tests.tracking.made_up import DAY_ROWS, HOUR, MINUTE, daily, judge, pages, times_of

ROWS = 20_000
CYCLE = daily(times_of(ROWS))
CLEAN = {
    "gaussian": lambda rng: rng.normal(size=ROWS),
    "autocorrelated": lambda rng: lfilter([1], [1, -0.95], rng.normal(size=ROWS)),
    "seasonal": lambda rng: 10 * CYCLE + rng.normal(size=ROWS),
    "quantised": lambda rng: rng.normal(size=ROWS).round(),
    "lognormal": lambda rng: rng.lognormal(size=ROWS),
    "exponential": lambda rng: rng.exponential(size=ROWS),
    "rare counts": lambda rng: rng.poisson(0.05, ROWS),
    "counts": lambda rng: rng.poisson(3, ROWS),
    "seasonal counts": lambda rng: rng.poisson(20 + 18 * CYCLE),
}


def false_pages(kind, fields=1, series=10, **options):
    rng = np.random.default_rng(0)
    fleet = (np.column_stack([CLEAN[kind](rng) for _ in range(fields)]) for _ in range(series))
    return sum(len(pages(judge(values, **options), after=2 * DAY_ROWS)) for values in fleet)


@pytest.mark.parametrize("kind", CLEAN)
def test_clean_series_do_not_page(kind):
    assert false_pages(kind) == 0
    assert false_pages(kind, fields=4, series=2) == 0


@pytest.mark.parametrize(
    ("kind", "rule"), [("lognormal", Rule.SKEW), ("rare counts", Rule.RESOLUTION)]
)
def test_skewed_and_coarse_noise_need_their_rules(kind, rule):
    assert false_pages(kind, rules=ALL & ~rule) > 0


def test_skewed_noise_hides_no_lasting_rise():
    values = CLEAN["lognormal"](np.random.default_rng(0))
    values[9_000:9_100] *= 8
    [page] = pages(judge(values))
    assert 9_000 <= page < 9_060


def test_a_faster_series_needs_a_larger_surprise():
    values = CLEAN["gaussian"](np.random.default_rng(0))

    def usual(step, rules):
        return np.median(judge(values, times_of(ROWS, step), rules=rules).ratios)

    assert usual(MINUTE, ALL) < usual(MINUTE, ALL & ~Rule.PACE)
    assert usual(HOUR, ALL) > usual(HOUR, ALL & ~Rule.PACE)


def test_the_band_holds_ordinary_readings_and_residuals_are_standardised():
    values = 100 + 5 * CLEAN["seasonal"](np.random.default_rng(0))
    tracked, warm = judge(values), slice(5_000, None)
    low, high = tracked.low[warm, 0], tracked.high[warm, 0]
    assert np.mean((low < values[warm]) & (values[warm] < high)) > 0.999
    assert np.median(high - low) < 5 * 12
    assert tracked.residuals[warm].std() == pytest.approx(1, abs=0.2)
