"""Filling a scaled sample's gaps from the values present, before any cluster exists."""

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.core.arithmetic.missing import fill_from_neighbours

# In spreads. A value farther out fills no gap, or a fault would multiply until it looked normal.
_FAR = 5
# Copies of fewer values than this share of the rows would pile up, and pass for clusters.
_SCARCE_SHARE = 0.25
# A predictor must be present in this share of the rows that have the feature.
_TOGETHER_SHARE = 0.5


def fill_sample(sample: Floats, rng: np.random.Generator) -> Floats:
    """Copy a common feature from the nearest row that has it, and draw a scarce one."""
    absent = np.isnan(sample)
    if not absent.any():
        return sample
    is_sound = np.abs(sample) <= _FAR
    is_filled = (~absent).mean(axis=0) >= _SCARCE_SHARE
    filled = np.where(absent, 0.0, sample)
    filled[:, is_filled] = fill_from_neighbours(sample[:, is_filled], is_sound[:, is_filled])
    for column in np.flatnonzero(~is_filled & (is_sound.sum(axis=0) > 1)):
        known, gaps = is_sound[:, column], absent[:, column]
        together = is_filled & (is_sound[known].mean(axis=0) > _TOGETHER_SHARE)
        others = filled[:, together].clip(-_FAR, _FAR)
        filled[gaps, column] = _drawn(others[known], sample[known, column], others[gaps], rng)
        is_filled[column] = True
    return filled


def _drawn(known: Floats, values: Floats, asked: Floats, rng: np.random.Generator) -> Floats:
    """Draw a value for each row `asked`, by a ridge regression of `values` on the rows `known`."""
    centre, features = known.mean(axis=0), known.shape[1]
    centred = known - centre
    solver = np.linalg.solve(centred.T @ centred + features * np.eye(features), centred.T)
    slopes = solver @ values
    # Each error is as if its row had been left out, since few rows are easy to overfit.
    leverage = np.einsum("np,pn->n", centred, solver) + 1 / len(values)
    errors = (values - values.mean() - centred @ slopes) / (1 - leverage)
    noise = np.sqrt(np.mean(errors**2)) * rng.standard_normal(len(asked))
    drawn: Floats = values.mean() + (asked - centre) @ slopes + noise
    return drawn
