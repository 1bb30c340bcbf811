"""From the initial model and batches of any size to the final model, with its threshold."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Hashes
from sdcor_stream.core.arithmetic.missing import draw_from_clusters
from sdcor_stream.core.clustering.final import build_final
from sdcor_stream.core.clustering.memo import TemporaryModel
from sdcor_stream.core.clustering.patches import patch
from sdcor_stream.core.miniclusters.shape import is_heavy_tailed
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.core.sampling.bootstrap import InitialModel
from sdcor_stream.core.sampling.reservoir import SAMPLE_ROWS, Reservoir
from sdcor_stream.core.scoring.departures import allow_departures
from sdcor_stream.core.scoring.model import PERCENTS, Model
from sdcor_stream.core.scoring.threshold import gaussian_edge, pick_threshold

# A chunk's size depends on the features alone, so scores do not depend on format or memory.
_CHUNK_ROWS = 32_768
_CHUNK_CELLS = 400_000
# The running reservoir is larger than the bootstrap's sample, as no DBSCAN runs on it.
_RESERVOIR_ROWS = 10_000
_RESERVOIR_CELLS = 1_000_000
# The rows that speak for the tail's weight. Among the rest are the outliers.
_BULK_SHARE = 0.95


@dataclass(frozen=True)
class Fit:
    """A final model, its uniform sample, and the shares of the clusters judged to be outliers."""

    model: Model
    sample: Floats
    outlier_cluster_shares: list[float]


class Fitting:
    """Gathers rows into chunks, runs MemoProcess on each, and keeps a running reservoir."""

    def __init__(self, initial: InitialModel, parameters: Parameters) -> None:
        self.temporary = TemporaryModel(initial, parameters)
        features = len(initial.scaling.centre)
        held = min(_RESERVOIR_ROWS, _RESERVOIR_CELLS // features)
        self._reservoir = Reservoir(max(SAMPLE_ROWS, held))
        self._chunk_rows = max(1, min(_CHUNK_ROWS, _CHUNK_CELLS // features))
        self._waiting: list[Floats] = []
        self._waiting_rows = 0

    def add(self, rows: Floats, hashes: Hashes) -> None:
        """Take rows in the user's units, with their reservoir hashes."""
        self._reservoir.add(hashes, rows)
        while len(rows):
            room = self._chunk_rows - self._waiting_rows
            self._waiting.append(rows[:room])
            self._waiting_rows += len(self._waiting[-1])
            if self._waiting_rows == self._chunk_rows:
                self.flush()
            rows = rows[room:]

    def flush(self) -> None:
        """Process the rows that wait for their chunk to fill."""
        if waiting := self._waiting:
            chunk = np.concatenate(waiting) if len(waiting) > 1 else waiting[0]
            waiting.clear()
            self._waiting_rows = 0
            self.temporary.process(chunk)

    def merge(self, other: "Fitting") -> None:
        """Merge in the fitting of another shard."""
        other.flush()
        self.temporary.merge(other.temporary)
        self._reservoir.merge(other._reservoir)

    def finish(self) -> Fit:
        """Build the final model from all the rows taken, of which there must be some."""
        self.flush()
        initial, parameters = self.temporary.initial, self.temporary.parameters
        rng = np.random.default_rng(parameters.seed)
        clusters, shares, refused = build_final(self.temporary, rng)
        sample = self._reservoir.rows()
        members = draw_from_clusters(initial.scaling.apply(sample), clusters, shares, rng)
        draft = Model(initial.scaling, patch(clusters, members, rng), np.inf, PERCENTS, PERCENTS)
        _, scores = draft.score(sample)
        patched = len(draft.clusters) > len(clusters)
        heavy = patched and is_heavy_tailed(members[scores <= np.quantile(scores, _BULK_SHARE)])
        edge = gaussian_edge(sample.shape[1], self.temporary.seen / len(draft.clusters))
        pick = partial(pick_threshold, edge=edge, heavy=heavy)
        draft = replace(draft, threshold=pick(scores))
        if (model := allow_departures(draft, sample, scores, pick)) is not draft:
            _, scores = model.score(sample)
        # A user's threshold comes last, so that it changes no score.
        threshold = parameters.threshold or model.threshold
        model = replace(model, threshold=threshold, quantiles=np.percentile(scores, PERCENTS))
        refused = refused if len(refused) else initial.outlier_cluster_shares
        return Fit(model, sample, sorted(refused.tolist(), reverse=True))
