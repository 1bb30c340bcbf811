"""What learning from any source starts with: the sample pass, and the checks on what it found."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.errors import UsageError
from sdcor_stream.features.choice import Features
from sdcor_stream.features.decoder import feature_row, without_infinity
from sdcor_stream.features.fleet import AnyDetector
from sdcor_stream.features.placing import Placer
from sdcor_stream.features.sample import Sample
from sdcor_stream.formats.source import Source
from sdcor_stream.formats.unreadable import Fault, UnreadableError, describe, refuse_diversion
from sdcor_stream.history.census import Census
from sdcor_stream.observe.monitor import Monitor
from sdcor_stream.observe.words import describe_left_out
from sdcor_stream.service.passes.settings import Settings
from sdcor_stream.service.passes.workers import Workers
from sdcor_stream.stored.entries import Picture

LEAST_RECORDS = 50
# Below this, sending shards to workers costs more than it saves.
LEAST_SHARED_EXTENT = 50_000


class CannotFitError(UsageError):
    """The records make no model. `shortfall` more would, if it is above 0."""

    def __init__(self, message: str, shortfall: int = 0) -> None:
        super().__init__(message)
        self.shortfall = shortfall


class Learner(ABC):
    """Call `survey` on each part of the records, then `learn` or `view`.

    One that can work ahead, while more records are awaited, does so in `start` and `follow`.
    """

    def __init__(self, settings: Settings, workers: Workers, monitor: Monitor) -> None:
        self._settings, self._workers, self._monitor = settings, workers, monitor
        self.sample = Sample(settings.parameters)
        self._census = self._new_census()

    @property
    def has_started(self) -> bool:
        """Whether it has begun to work ahead."""
        return False

    @property
    def width(self) -> int:
        """The number of features, or 0 while it is unknown."""
        return 0

    def survey(self, source: Source) -> None:
        """The sample pass."""
        if len(shards := self._shards(source)) == 1:
            _survey((source, self.sample, self._census), self._monitor)
            return
        jobs = [(shard, Sample(self._settings.parameters), self._new_census()) for shard in shards]
        for shard, (sample, census) in zip(
            shards, self._workers.map(_survey, jobs, self._monitor), strict=True
        ):
            self.sample.merge(sample)
            if self._census and census:
                self._census.merge(census)
            self._monitor.advance(shard.extent)

    def start(self, everything: Callable[[], Source]) -> None:  # noqa: B027 - not all can
        """Begin to work ahead, on all that has been surveyed."""

    def follow(self, source: Source) -> None:  # noqa: B027 - not all can
        """Once started, take records that were surveyed later."""

    def hint(self) -> str:
        """What the summary says of flags that the sample supports, and that were not given."""
        return ""

    @abstractmethod
    def learn(self, everything: Callable[[], Source]) -> tuple[AnyDetector, Picture | None]:
        """The model of all that was surveyed, which `everything` gives again."""

    @abstractmethod
    def view(self, detector: AnyDetector) -> Picture | None:
        """The records as a model that was fitted elsewhere sees them."""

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

    def check_readable_by(self, pinned: AnyDetector) -> None:
        """Stop if a pinned model is for other data."""
        matrix, errors = self.matrix(pinned.features.names)
        max_invalid = self._settings.options.max_invalid
        refuse_diversion(errors, len(self.sample), max_invalid)
        if errors and not len(matrix) and max_invalid < 1 and errors[0].fault == Fault.NO_FEATURES:
            raise UsageError(f"{describe(errors, len(self.sample))}.")

    def _new_census(self) -> Census | None:
        context = self._settings.context
        return Census(context) if context and not self._settings.pinned else None

    def _require_records(self, least: int = LEAST_RECORDS) -> None:
        errors, readable = [], 0
        for record in self.sample.records():
            errors += [record.error] if record.error else []
            readable += record.fields is not None
        self._require(readable, errors, least)

    def _require(
        self, readable: int, errors: list[UnreadableError], least: int = LEAST_RECORDS
    ) -> None:
        refuse_diversion(errors, len(self.sample), self._settings.options.max_invalid)
        if readable < least:
            cause = f" {describe(errors, len(self.sample))}." if errors else ""
            remedy = "Add more, or score with a saved --model" if readable else "Check the input"
            raise CannotFitError(
                f"A model needs at least {least} readable records, and there are "
                f"{readable}. {remedy}.{cause}",
                least - readable,
            )

    def _is_worth_sharing(self, source: Source) -> bool:
        return self._workers.count > 1 and source.extent >= LEAST_SHARED_EXTENT

    def _shards(self, source: Source) -> list[Source]:
        return (
            list(source.shards(self._workers.count)) if self._is_worth_sharing(source) else [source]
        )


def require_features(features: Features, remedy: str = "") -> None:
    """Stop if there are none."""
    if not features.names:
        raise CannotFitError(
            f"No field is a numeric measure: {describe_left_out(features.left_out) or 'none'}. "
            + (
                remedy
                or "Name the fields to score with --features, or check --format and --decimal."
            )
        )


def _survey(
    job: tuple[Source, Sample, Census | None], monitor: Monitor
) -> tuple[Sample, Census | None]:
    source, sample, census = job
    format_ = source.format
    placer = Placer(format_, census.context) if census else None
    for batch in source.batches():
        sample.add(batch, format_)
        if census and placer:
            census.add(batch, format_, placer)
        monitor.advance(batch.extent)
    return sample, census
