"""When a baseline is fitted again, and what it is not to learn from."""

import numpy as np

from sdcor_stream.baselines.baseline import Baseline
from sdcor_stream.baselines.inputs import fields_of
from sdcor_stream.baselines.panel import Panel
from sdcor_stream.baselines.readings import Readings
from sdcor_stream.baselines.stretches import outside_episode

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
    seen = sample.under(fields_of(previous.pattern.inputs))
    verdict = Panel([previous]).judge(seen, np.zeros(len(sample), np.int64))
    return sample.take(outside_episode(verdict.scores / verdict.thresholds, _LASTING_SHARE))
