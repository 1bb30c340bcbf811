"""When a baseline is fitted again, and what it is not to learn from."""

import numpy as np

from sdcor_stream.baselines.baseline import Baseline
from sdcor_stream.baselines.inputs import fields_of
from sdcor_stream.baselines.panel import Panel
from sdcor_stream.baselines.readings import Readings

_CHANGED_SHARE = 0.2
# An episode that fills more of the history than this is the new normal.
_LASTING_SHARE = 0.5
# Fewer outliers in a row are the normal tail, from which the threshold is taken.
_LEAST_EPISODE_ROWS = 5
_BRIDGED_ROWS = 3


def is_due(changed: int, rows: int) -> bool:
    """Whether enough of a sample's rows came after its baseline was fitted."""
    return changed >= _CHANGED_SHARE * rows


def without_episode(sample: Readings, previous: Baseline) -> Readings:
    """The episode rule: the longest stretch that the previous baseline flags is not learned.

    Otherwise a fault would become normal by lasting. What comes a second time is learned.
    """
    seen = sample.under(fields_of(previous.pattern.inputs))
    verdict = Panel([previous]).judge(seen, np.zeros(len(sample), np.int64))
    flagged = np.flatnonzero(verdict.scores > verdict.thresholds)
    episode = max(
        np.split(flagged, np.flatnonzero(np.diff(flagged) > _BRIDGED_ROWS + 1) + 1), key=len
    )
    if not _LEAST_EPISODE_ROWS <= len(episode) <= _LASTING_SHARE * len(sample):
        return sample
    return sample.take(np.r_[: episode[0], episode[-1] + 1 : len(sample)])
