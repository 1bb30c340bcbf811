"""What the work is told to do."""

from dataclasses import dataclass, field, replace

from sdcor_stream.budget import Budget
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.errors import UsageError
from sdcor_stream.features.context import Context, is_same
from sdcor_stream.features.detector import Detector
from sdcor_stream.features.fleet import AnyDetector
from sdcor_stream.formats.fields import is_under
from sdcor_stream.formats.options import DataOptions


@dataclass(frozen=True)
class Settings:
    """How any source is read and modelled. With a `pinned` model, nothing is fitted."""

    options: DataOptions = field(default_factory=DataOptions)
    parameters: Parameters = field(default_factory=Parameters)
    budget: Budget = field(default_factory=Budget)
    pinned: AnyDetector | None = None
    context: Context | None = None
    history_seconds: float | None = None
    """How far back normal is learned. A file's history is the file."""

    def with_model(self, pinned: AnyDetector) -> "Settings":
        """Pin a model, unless these settings contradict it."""
        options, method = self.options, self.parameters
        if isinstance(pinned, Detector):
            self.budget.admit(len(pinned.features.names), pinned.cluster_count)
        if options.features:
            raise UsageError("A --model has its own features. Leave out --features.")
        for path in options.ignore:
            if any(is_under(name, path) for name in pinned.features.names):
                raise UsageError(f"The model scores {path!r}. Fit one with --ignore {path}.")
        if method != Parameters(threshold=method.threshold, seed=method.seed):
            raise UsageError(
                "With --model nothing is fitted. Of the Model flags, keep --threshold alone."
            )
        if self.context and not is_same(self.context, pinned.context):
            raise UsageError(
                "A --model brings its own --group-by, --time and --timezone, and learns no "
                "--history. Leave them out, or fit a model with them."
            )
        return replace(self, pinned=pinned.with_threshold(method.threshold), context=pinned.context)
