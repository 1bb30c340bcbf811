"""The whole method (Algorithm 1) on a source of arrays that can be read again."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Hashes
from sdcor_stream.core.fitting import Fit, Fitting
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.core.sampling.bootstrap import bootstrap
from sdcor_stream.core.sampling.reservoir import Reservoir, row_hashes, sample_capacity, sample_size

_HASHED_ROWS = 32_768


def fit_chunks(read: Callable[[], Iterable[Floats]], parameters: Parameters) -> Fit:
    """Call `read` twice: once to sample, once to cluster."""
    reservoir, total = Reservoir(sample_capacity(parameters.sampling_rate)), 0
    for rows, hashes in _hashed(read(), parameters.seed):
        reservoir.add(hashes, rows)
        total += len(rows)
    if not total:
        raise ValueError("the source holds no rows")
    sample = reservoir.rows()[: sample_size(parameters.sampling_rate, total)]
    fitting, again = Fitting(bootstrap(sample, parameters), parameters), 0
    for rows, hashes in _hashed(read(), parameters.seed):
        fitting.add(rows, hashes)
        again += len(rows)
    if again != total:
        raise ValueError(
            f"the source gave {total} rows, then {again}: it must give the same rows on each read"
        )
    return fitting.finish()


def _hashed(chunks: Iterable[Floats], seed: int) -> Iterator[tuple[Floats, Hashes]]:
    offset = 0
    for chunk in chunks:
        for start in range(0, len(chunk), _HASHED_ROWS):
            rows = np.asarray(chunk[start : start + _HASHED_ROWS], np.float64)
            yield rows, row_hashes(seed, 0, np.arange(offset, offset + len(rows)))
            offset += len(rows)
