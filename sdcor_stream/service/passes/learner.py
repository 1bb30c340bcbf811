"""The sample and cluster passes, on any source."""

import logging
from dataclasses import dataclass

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.core.arithmetic.missing import fill_from_clusters
from sdcor_stream.core.fitting import Fitting
from sdcor_stream.core.miniclusters.membership import absorb
from sdcor_stream.core.sampling.bootstrap import InitialModel, bootstrap
from sdcor_stream.core.sampling.reservoir import row_hashes, sample_size
from sdcor_stream.errors import UsageError
from sdcor_stream.features.choice import Features, choose_features
from sdcor_stream.features.decoder import Decoder, feature_row, without_infinity
from sdcor_stream.features.detector import Detector
from sdcor_stream.features.sample import Sample
from sdcor_stream.formats.source import Source
from sdcor_stream.formats.unreadable import Fault, UnreadableError, describe, refuse_diversion
from sdcor_stream.observe.monitor import Monitor
from sdcor_stream.observe.picture import draw_picture
from sdcor_stream.observe.summary import counted, describe_left_out
from sdcor_stream.service.passes.settings import Settings
from sdcor_stream.service.passes.workers import Workers
from sdcor_stream.stored.entries import Picture

log = logging.getLogger(__name__)

LEAST_RECORDS = 50
# Below this, sending shards to workers costs more than it saves.
LEAST_SHARED_EXTENT = 50_000
# More than the sampling error of two samples.
_MISLED_SHARE = 0.02


class CannotFitError(UsageError):
    """The records make no model. `shortfall` more would, if it is above 0."""

    def __init__(self, message: str, shortfall: int = 0) -> None:
        super().__init__(message)
        self.shortfall = shortfall


@dataclass
class _Clustering:
    features: Features
    fitting: Fitting


class Learner:
    """Call `survey`, `bootstrap`, `cluster` and `finish`. The passes may be given more sources."""

    def __init__(self, settings: Settings, workers: Workers, monitor: Monitor) -> None:
        self._settings, self._workers, self._monitor = settings, workers, monitor
        self.sample = Sample(settings.parameters)
        self._clustering: _Clustering | None = None
        self._head_misfit = 0.0

    @property
    def has_bootstrapped(self) -> bool:
        return self._clustering is not None

    @property
    def width(self) -> int:
        """The number of features, or 0 while it is unknown."""
        return len(self._clustering.features.names) if self._clustering else 0

    def survey(self, source: Source) -> None:
        """The sample pass."""
        if len(shards := self._shards(source)) == 1:
            _survey((source, self.sample), self._monitor)
            return
        jobs = [(shard, Sample(self._settings.parameters)) for shard in shards]
        for shard, sample in zip(
            shards, self._workers.map(_survey, jobs, self._monitor), strict=True
        ):
            self.sample.merge(sample)
            self._monitor.advance(shard.extent)

    def bootstrap(self) -> None:
        """Choose the features and build the initial model, forgetting any clustering so far."""
        self._monitor.begin("fitting")
        self._clustering, parameters = None, self._settings.parameters
        with self._monitor.metrics.fit_time.time():
            features, matrix = self._features_and_matrix()
            self._settings.budget.admit(len(features.names))
            size = sample_size(parameters.sampling_rate, self.sample.counts.total())
            initial = bootstrap(matrix[:size], parameters)
        self._settings.budget.admit(len(features.names), len(initial.miniclusters))
        self._clustering = _Clustering(features, Fitting(initial, parameters))
        self._head_misfit = _misfit(initial, matrix)

    def cluster(self, source: Source) -> None:
        """The cluster pass."""
        assert self._clustering
        features, fitting = self._clustering.features, self._clustering.fitting
        if len(shards := self._shards(source)) == 1:
            _cluster((source, features, fitting), self._monitor)
            return
        parameters = self._settings.parameters
        jobs = [
            (shard, features, Fitting(fitting.temporary.initial, parameters)) for shard in shards
        ]
        for shard, done in zip(
            shards, self._workers.map(_cluster, jobs, self._monitor), strict=True
        ):
            fitting.merge(done)
            self._monitor.advance(shard.extent)
        _show(fitting, self._monitor)

    def was_misled(self) -> bool:
        """Whether the whole sample has other features than its head had, or fits clearly worse."""
        assert self._clustering
        features, matrix = self._features_and_matrix()
        if features.names != self._clustering.features.names:
            return True
        misfit = _misfit(self._clustering.fitting.temporary.initial, matrix)
        return misfit > self._head_misfit + _MISLED_SHARE

    def finish(self) -> tuple[Detector, Picture]:
        """Build the final model."""
        assert self._clustering
        self._monitor.begin("fitting")
        features, fitting = self._clustering.features, self._clustering.fitting
        self._clustering = None
        with self._monitor.metrics.fit_time.time():
            fit = fitting.finish()
        _show(fitting, self._monitor)
        if fit.outlier_cluster_shares:
            log.info(
                "Took %s for outliers, the largest %.1f%% of the records. If such a group is "
                "normal, set --min-cluster-share below its share.",
                counted(len(fit.outlier_cluster_shares), "small group"),
                100 * fit.outlier_cluster_shares[0],
            )
        detector = Detector(features, fit.model)
        return detector, draw_picture(detector, fit.sample, fitting.temporary.initial)

    def matrix(self, names: list[str]) -> tuple[Floats, list[UnreadableError]]:
        """The sample's readable records under these features, and the errors of the others."""
        matrix, errors, rows = np.empty((len(self.sample), len(names))), [], 0
        for record in self.sample.records():
            try:
                if record.error:
                    errors.append(record.error)
                elif record.fields is not None:
                    matrix[rows] = feature_row(record.fields, names)
                    rows += 1
            except UnreadableError as error:
                errors.append(error.with_traceback(None))
        return without_infinity(matrix[:rows]), errors

    def readable_by(self, pinned: Detector) -> Floats:
        """The sample as a pinned model reads it. Stops if that model is for other data."""
        matrix, errors = self.matrix(pinned.features.names)
        max_invalid = self._settings.options.max_invalid
        refuse_diversion(errors, len(self.sample), max_invalid)
        if errors and not len(matrix) and max_invalid < 1 and errors[0].fault == Fault.NO_FEATURES:
            raise UsageError(f"{describe(errors, len(self.sample))}.")
        return matrix

    def _features_and_matrix(self) -> tuple[Features, Floats]:
        errors, readable = [], 0
        for record in self.sample.records():
            errors += [record.error] if record.error else []
            readable += record.fields is not None
        self._require(readable, errors)
        features = choose_features(self.sample, self._settings.options)
        if not features.names:
            raise CannotFitError(
                f"No field is a numeric measure: {describe_left_out(features.left_out) or 'none'}. "
                "Name the fields to score with --features, or check --format and --decimal."
            )
        matrix, errors = self.matrix(features.names)
        self._require(len(matrix), errors)
        return features, matrix

    def _require(self, readable: int, errors: list[UnreadableError]) -> None:
        refuse_diversion(errors, len(self.sample), self._settings.options.max_invalid)
        if readable < LEAST_RECORDS:
            cause = f" {describe(errors, len(self.sample))}." if errors else ""
            remedy = "Add more, or score with a saved --model" if readable else "Check the input"
            raise CannotFitError(
                f"A model needs at least {LEAST_RECORDS} readable records, and there are "
                f"{readable}. {remedy}.{cause}",
                LEAST_RECORDS - readable,
            )

    def _shards(self, source: Source) -> list[Source]:
        if self._workers.count == 1 or source.extent < LEAST_SHARED_EXTENT:
            return [source]
        return list(source.shards(self._workers.count))


def _survey(job: tuple[Source, Sample], monitor: Monitor) -> Sample:
    source, sample = job
    format_ = source.format
    for batch in source.batches():
        sample.add(batch, format_)
        monitor.advance(batch.extent)
    return sample


def _cluster(job: tuple[Source, Features, Fitting], monitor: Monitor) -> Fitting:
    source, features, fitting = job
    decoder, seed = Decoder(source.format, features), fitting.temporary.parameters.seed
    for batch in source.batches():
        with monitor.metrics.chunk_time.time():
            decoded = decoder.decode(batch.payloads)
            offsets = batch.offsets[decoded.places]
            fitting.add(decoded.matrix, row_hashes(seed, batch.partition, offsets))
        _show(fitting, monitor)
        monitor.advance(batch.extent)
    return fitting


def _show(fitting: Fitting, monitor: Monitor) -> None:
    temporary = fitting.temporary
    if temporary.seen:
        monitor.metrics.miniclusters.set(len(temporary.miniclusters))
        monitor.metrics.retained.set(len(temporary.retained))
        monitor.metrics.absorbed.set(temporary.absorbed_share)


def _misfit(initial: InitialModel, sample: Floats) -> float:
    """The share of a sample that no initial minicluster would take."""
    found = [minicluster.copy() for minicluster in initial.miniclusters]
    rows = fill_from_clusters(initial.scaling.apply(sample), [m.gaussian for m in found])
    return len(absorb(rows, found, range(len(found)), None)[0]) / len(sample)
