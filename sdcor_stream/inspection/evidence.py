"""Statistics that support splitting groups further. Each runs from 0 to about 1.

`outer` gives the groups so far, which at first are one, and `inner` the finer ones.
"""

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.inspection.excerpt import centred, count, crossed, neighbours, pairs

_LEAST_FREEDOM = 20
# Many fields are tried against many measures, so chance must be well beaten.
_STANDARD_ERRORS = 4
_LEAST_EXPECTED_REPEATS = 8
_MOST_LEFT = 0.2
_ROUNDING = 1e-9


def ranks(values: Floats) -> Floats:
    """Ranks in place of values, so that no outlier or sentinel outweighs the rest."""
    known, ranked = np.isfinite(values), np.full(len(values), np.nan)
    _, codes, sizes = np.unique(values[known], return_inverse=True, return_counts=True)
    ranked[known] = (np.cumsum(sizes) - sizes / 2)[codes] / len(codes)
    return ranked


def explained(values: Floats, outer: Ints, inner: Ints) -> float:
    """The share of the variance within the outer groups that lies between the inner ones."""
    known = np.isfinite(values)
    values, outer, inner = values[known], outer[known], inner[known]
    before, after = len(values) - count(outer), len(values) - count(inner)
    if after < _LEAST_FREEDOM or (spread := _squares(values, outer)) < _ROUNDING:
        return 0.0
    share = 1 - (_squares(values, inner) / after) / (spread / before)
    by_chance = np.sqrt(2 * (before - after) / (before * after))
    return share if share > _STANDARD_ERRORS * by_chance else 0.0


def is_fixed(values: Floats, groups: Ints) -> bool:
    """Whether a measure only restates its group, as a station's height does."""
    known = np.isfinite(values)
    return not known.any() or _squares(values[known], groups[known]) < _ROUNDING


def continuity(measures: Floats, outer: Ints, inner: Ints) -> float:
    """How much better a record is predicted by the last of its inner group than its outer one.

    It is the gain in autocorrelation, with levels taken out. `measures` is (measures, records).
    """
    steps, gains = (neighbours(inner), neighbours(outer)), []
    for values in measures:
        known, rest = np.isfinite(values), np.full(len(values), np.nan)
        if (freedom := known.sum() - count(inner[known])) < _LEAST_FREEDOM:
            continue
        rest[known] = centred(values[known], inner[known])
        if (variance := np.nansum(rest**2) / freedom) > _ROUNDING:
            within, across = (_correlation(rest[b] - rest[a], variance) for a, b in steps)
            gains.append(within - across if within > _STANDARD_ERRORS / freedom**0.5 else 0.0)
    return float(np.mean(gains)) if gains else 0.0


def split_duplicates(times: Floats, outer: Ints, inner: Ints) -> float:
    """The share of duplicate times that the inner groups separate, or 0 unless far above chance."""
    known = np.isfinite(times)
    times, outer, inner = times[known], outer[known], inner[known]
    before, after = pairs(crossed(outer, times)), pairs(crossed(inner, times))
    expected = before * pairs(inner) / max(pairs(outer), 1)
    is_clear = expected >= _LEAST_EXPECTED_REPEATS and after <= _MOST_LEFT * expected
    return 1 - after / before if is_clear else 0.0


def split_restarts(times: Floats, outer: Ints, inner: Ints, partitions: Ints) -> float:
    """1 if time starts again in the outer groups, and not in the inner: series laid end to end."""
    span = np.nanquantile(times, 0.95) - np.nanquantile(times, 0.05)
    before, after = (_rewound(times, crossed(groups, partitions)) for groups in (outer, inner))
    return float(before >= span / 2 > 0 and after <= min(before, span) * _MOST_LEFT)


def _rewound(times: Floats, series: Ints) -> float:
    """The sum of backward steps in time, clipped so that one absurd time is not many restarts."""
    times = np.clip(times, *np.nanquantile(times, [0.01, 0.99]))
    earlier, later = neighbours(series)
    return float(np.nansum(np.maximum(times[earlier] - times[later], 0)))


def _correlation(steps: Floats, variance: float) -> float:
    steps = steps[np.isfinite(steps)]
    return max(1 - float(steps @ steps) / len(steps) / (2 * variance), 0.0) if len(steps) else 0.0


def _squares(values: Floats, groups: Ints) -> float:
    return float((centred(values, groups) ** 2).sum())
