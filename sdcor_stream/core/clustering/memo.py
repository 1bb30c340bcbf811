"""MemoProcess (Algorithm 3): the temporary model, updated one chunk at a time."""

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.core.arithmetic.missing import draw_from_clusters
from sdcor_stream.core.clustering.retained import cluster_retained
from sdcor_stream.core.miniclusters.membership import absorb, sweep
from sdcor_stream.core.miniclusters.minicluster import Minicluster
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.core.sampling.bootstrap import InitialModel

RETAINED_ROWS = 1_000
# Each minicluster costs time for every row, and memory by the square of the features.
_MOST_NEW_MINICLUSTERS = 16
_MOST_NEW_CELLS = 500_000
# The paper's rule: the full data is denser than its sample.
_RETAINED_EPS = 0.5


class TemporaryModel:
    """The miniclusters (Γ) and the retained set (ℜ), both bounded."""

    def __init__(self, initial: InitialModel, parameters: Parameters) -> None:
        self.initial = initial
        self.parameters = parameters
        self.miniclusters = [minicluster.copy() for minicluster in initial.miniclusters]
        features = len(initial.scaling.centre)
        self.retained: Floats = np.empty((0, features))
        self.seen = 0
        self.thinned = 0
        self._rng = np.random.default_rng(parameters.seed)
        self._most = len(self.miniclusters) + min(
            _MOST_NEW_MINICLUSTERS, _MOST_NEW_CELLS // features**2
        )
        self._newly_retained = 0
        self._searches = 0

    @property
    def absorbed_share(self) -> float:
        """The share of the rows seen that were absorbed by a minicluster."""
        return (self.seen - self.thinned - len(self.retained)) / max(self.seen, 1)

    @property
    def sizes(self) -> Floats:
        """How many rows each minicluster absorbed. A sampled row counts when it comes again."""
        sizes, sampled = _counts(self.miniclusters), _counts(self.initial.miniclusters)
        sizes[: len(sampled)] -= sampled
        # Sizes are compared as logarithms.
        return np.maximum(sizes, 1)

    def process(self, chunk: Floats) -> None:
        """Absorb or retain each row of a chunk of shape (rows, features), in the user's units."""
        threshold = self.parameters.membership_threshold
        rows = self.initial.scaling.apply(chunk)
        gaussians = [m.gaussian for m in self.miniclusters]
        rows = draw_from_clusters(rows, gaussians, _counts(self.miniclusters), self._rng)
        self.seen += len(rows)
        left, grown = absorb(rows, self.miniclusters, range(len(self.miniclusters)), threshold)
        spare = self._retain(
            sweep(np.vstack([self.retained, left]), self.miniclusters, grown, threshold)
        )
        self._newly_retained += len(left)
        if self._search_is_due():
            # A new minicluster takes its part of the spare rows, or it would seem too small.
            spare, _ = absorb(spare, self.miniclusters, self._cluster_retained(), threshold)
        self.thinned += len(spare)

    def merge(self, other: "TemporaryModel") -> None:
        """Merge in a model that ran on other rows, from the same initial model."""
        shared = len(self.initial.miniclusters)
        for index, start in enumerate(self.initial.miniclusters):
            if (theirs := other.miniclusters[index].moments).count > start.moments.count:
                self.miniclusters[index] = self.miniclusters[index].grown(theirs - start.moments)
        self.miniclusters += other.miniclusters[shared:]
        self.seen += other.seen
        spare = self._retain(np.vstack([self.retained, other.retained]))
        self.thinned += other.thinned + len(spare)

    def _retain(self, rows: Floats) -> Floats:
        """Retain a uniform sample of `rows`, and return the rest. Those are still scored."""
        if len(rows) <= RETAINED_ROWS:
            self.retained = rows
            return rows[:0]
        kept = self._rng.choice(len(rows), RETAINED_ROWS, replace=False)
        self.retained = rows[kept]
        return np.delete(rows, kept, axis=0)

    def _search_is_due(self) -> bool:
        """Whether there is room and enough newly retained rows. A vain search doubles the need."""
        needed = self.initial.min_pts * 2**self._searches
        return len(self.miniclusters) < self._most and self._newly_retained >= min(
            needed, 10 * RETAINED_ROWS
        )

    def _cluster_retained(self) -> range:
        """Cluster the retained set, and return the indexes of the new miniclusters."""
        initial, known = self.initial, len(self.miniclusters)
        groups = cluster_retained(
            self.retained,
            [minicluster.copy() for minicluster in initial.miniclusters],
            initial.eps * _RETAINED_EPS,
            initial.min_pts,
            self._rng,
        )[: self._most - known]
        self._newly_retained = 0
        self._searches = 0 if groups else self._searches + 1
        created = range(known, known + len(groups))
        if groups:
            self.miniclusters += [
                Minicluster.make(self.retained[group], self.parameters) for group in groups
            ]
            left = np.delete(self.retained, np.concatenate(groups), axis=0)
            threshold = self.parameters.membership_threshold
            self.retained = sweep(left, self.miniclusters, created, threshold)
        return created


def _counts(miniclusters: list[Minicluster]) -> Floats:
    return np.array([m.moments.count for m in miniclusters], np.float64)
