"""An epoch's shift, in the user's names."""

import numpy as np

from sdcor_stream.core.scoring.shift import measure_shift
from sdcor_stream.features.detector import Detector
from sdcor_stream.service.passes.learner import Learner
from sdcor_stream.stored.entries import Move, ShiftEntry

_MOST_MOVES = 3


def shift_since(previous: Detector, learner: Learner) -> ShiftEntry:
    """Score the epoch's sample with the previous model."""
    names = previous.features.names
    sample, errors = learner.matrix(names)
    if not len(sample):
        # Records with none of the model's features are as shifted as can be.
        return ShiftEntry(1.0 if errors else 0.0, bool(errors), [])
    shift, before = measure_shift(previous.model, sample), previous.model.scaling.centre
    after = np.nan_to_num(shift.centres)
    moves = [
        Move(names[i], float(before[i]), float(after[i]), round(float(shift.moves[i]), 3))
        for i in np.argsort(-shift.moves)[:_MOST_MOVES]
    ]
    return ShiftEntry(shift.outlier_share, bool(shift.shifted), moves)
