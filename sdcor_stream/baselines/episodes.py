"""Episodes: runs of outliers in a sample, which a baseline must not learn as normal."""

import numpy as np

from sdcor_stream.baselines.baseline import Baseline
from sdcor_stream.baselines.sample import GroupSample
from sdcor_stream.core.arithmetic.arrays import Floats

# Fewer outliers in a row are the normal tail, from which the threshold is taken.
_LEAST_EPISODE_ROWS = 5
_BRIDGED_ROWS = 3
# An episode that fills more of the sample is normal: by an earlier baseline, and with none.
_LASTING_SHARE, _FIRST_SHARE = 1 / 2, 1 / 6
# With no baseline, an outlier is this many times farther from the median than most values are.
_FAR, _MOST_SHARE = 3.5, 0.75
# A group drifts, and does not jump, if so many rows beside its outliers reach this ratio.
_BESIDE_ROWS, _NEAR_RATIO = 15, 0.6


def without_episode(sample: GroupSample, previous: Baseline | None) -> GroupSample:
    """The sample without its longest run of outliers, if that is abrupt and has not lasted.

    Otherwise a fault would become normal by lasting. What comes a second time is learned.
    """
    ratios = _ratios_by(previous, sample) if previous else _ratios_by_median(sample.rows)
    if len(flagged := np.flatnonzero(ratios > 1)) < _LEAST_EPISODE_ROWS:
        return sample
    breaks = np.flatnonzero(np.diff(flagged) > _BRIDGED_ROWS + 1) + 1
    episode = max(np.split(flagged, breaks), key=len)
    most_rows = (_LASTING_SHARE if previous else _FIRST_SHARE) * len(sample)
    if not _LEAST_EPISODE_ROWS <= len(episode) <= most_rows:
        return sample
    beside = ratios[: episode[0]][-_BESIDE_ROWS:], ratios[episode[-1] + 1 :][:_BESIDE_ROWS]
    if all(_is_near(side) for side in beside if len(side)):
        return sample
    return sample.take(np.delete(np.arange(len(sample)), slice(episode[0], episode[-1] + 1)))


def ends_in_drift(sample: GroupSample, previous: Baseline) -> bool:
    """Whether the last rows have crept up to the threshold and over it, as when a disk fills."""
    ratios = _ratios_by(previous, sample)
    calm = np.flatnonzero(ratios <= 1)
    if not len(calm) or ratios[-_BESIDE_ROWS:].max() <= 1:
        return False
    return _is_near(ratios[: calm[-1] + 1][-_BESIDE_ROWS:])


def _is_near(ratios: Floats) -> bool:
    return bool(np.median(ratios) >= _NEAR_RATIO)


def _ratios_by(baseline: Baseline, sample: GroupSample) -> Floats:
    return baseline.ratios(sample.under(baseline.pattern.fields).rows)


def _ratios_by_median(rows: Floats) -> Floats:
    """Each row's farthest value from its field's median, over the distance of an outlier."""
    counts, columns = (~np.isnan(rows)).sum(axis=0), np.arange(rows.shape[1])
    with np.errstate(all="ignore"):
        away = np.abs(rows - np.sort(rows, axis=0)[counts // 2, columns])
        usual = np.sort(away, axis=0)[(_MOST_SHARE * counts).astype(np.int64), columns]
        # A field that mostly holds one value is measured by its mean departure.
        usual = np.where(usual > 0, usual, np.nansum(away, axis=0) / counts)
        ratios: Floats = np.fmax.reduce(away / (_FAR * usual), axis=1, initial=0)
    return ratios
