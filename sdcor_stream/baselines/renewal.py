"""When a baseline is fitted again, and what it is not to learn from."""

import numpy as np

from sdcor_stream.baselines.baseline import Baseline
from sdcor_stream.baselines.inputs import fields_of
from sdcor_stream.baselines.panel import Panel
from sdcor_stream.baselines.readings import Readings
from sdcor_stream.baselines.stretches import ends_in_drift, outside_episode
from sdcor_stream.core.arithmetic.arrays import Floats

_CHANGED_SHARE = 0.2
# An episode that fills more of the history than this is the new normal.
_LASTING_SHARE = 0.5


def is_due(changed: int, rows: int) -> bool:
    """Whether enough of a sample's rows came after its baseline was fitted."""
    return changed >= _CHANGED_SHARE * rows


def without_episode(sample: Readings, previous: Baseline) -> Readings:
    """The episode rule: the longest stretch that the previous baseline flags is not learned.

    Otherwise a fault would become normal by lasting. What comes a second time is learned.
    """
    return sample.take(outside_episode(_ratios(sample, previous), _LASTING_SHARE))


def is_outgrown(sample: Readings, previous: Baseline) -> bool:
    """The drift rule: a series that creeps out of its baseline is fitted again at once.

    A young one does so as its first day goes on, and a disk does as it fills.
    """
    return ends_in_drift(_ratios(sample, previous))


def _ratios(sample: Readings, baseline: Baseline) -> Floats:
    seen = sample.under(fields_of(baseline.pattern.inputs))
    verdict = Panel([baseline]).judge(seen, np.zeros(len(sample), np.int64))
    return verdict.scores / verdict.thresholds
