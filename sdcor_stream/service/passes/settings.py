"""What the work is told to do."""

import logging
from dataclasses import dataclass, field, replace
from typing import TypeVar

from sdcor_stream.budget import Budget
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.detectors.detector import Detector
from sdcor_stream.errors import UsageError
from sdcor_stream.features.context import Context, is_same
from sdcor_stream.formats.fields import is_under
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.formats.unreadable import quoted
from sdcor_stream.results.excuses import Excuses

log = logging.getLogger(__name__)

Kind = TypeVar("Kind", bound=Detector)


@dataclass(frozen=True)
class Settings:
    """How any source is read and modelled. With a `pinned` model, nothing is fitted."""

    options: DataOptions = field(default_factory=DataOptions)
    parameters: Parameters = field(default_factory=Parameters)
    budget: Budget = field(default_factory=Budget)
    pinned: Detector | None = None
    context: Context | None = None
    history_seconds: float | None = None
    """How far back normal is learned. A file's history is the file."""

    def __post_init__(self) -> None:
        Excuses.of(self.options)
        if self.parameters.threshold and self.options.alarm_share:
            raise UsageError("--threshold and --alarm-share both set the threshold. Give one.")

    @property
    def split(self) -> str | None:
        """The path at which messages are split, if they are."""
        return self.context.split if self.context else None

    @property
    def every(self) -> float | None:
        """The seconds of a window, if the records are events."""
        return self.context.every if self.context else None

    @property
    def places_records(self) -> bool:
        """Whether the user has said who sent a record, or when."""
        return bool(self.context and self.context.places_records)

    def alarming(self, detector: Kind) -> Kind:
        """A model under the user's --threshold or --alarm-share."""
        return detector.alarming(self.parameters.threshold, self.options.alarm_share)

    def check_excuses(self, detector: Detector, *, is_first: bool) -> None:
        """Refuse a --tolerance or --direction for no feature. Later, a feature may just be away."""
        for flag, paths in Excuses.of(self.options).paths().items():
            for path in paths:
                if any(is_under(name, path) for name in detector.features.names):
                    continue
                features = ", ".join(map(quoted, detector.features.names[:20]))
                problem = (
                    f"--{flag} names {quoted(path)}, which is no feature. They are {features}."
                )
                if is_first:
                    raise UsageError(problem)
                log.warning("%s", problem)

    def with_model(self, pinned: Detector) -> "Settings":
        """Pin a model, unless these settings contradict it."""
        options, method = self.options, self.parameters
        if pinned.model:
            self.budget.admit(len(pinned.features.names), pinned.cluster_count)
        if options.features:
            raise UsageError("A --model has its own features. Leave out --features.")
        if options.categories and set(options.categories) != set(
            pinned.categories.counts if pinned.categories else ()
        ):
            raise UsageError("The model was fitted without these --categories. Fit one with them.")
        for path in options.ignore:
            if any(is_under(name, path) for name in pinned.features.names):
                raise UsageError(f"The model scores {path!r}. Fit one with --ignore {path}.")
        if method != Parameters(threshold=method.threshold, seed=method.seed):
            raise UsageError(
                "With --model nothing is fitted. Of the Model flags, keep --threshold alone."
            )
        if self.context and not is_same(self.context, pinned.context):
            raise UsageError(
                "A --model brings its own --group-by, --time, --timezone and --split, and learns "
                "no --history. Leave them out, or fit a model with them."
            )
        self.check_excuses(pinned, is_first=True)
        alarming = self.alarming(pinned.clearing(options.missing))
        return replace(self, pinned=alarming, context=pinned.context)
