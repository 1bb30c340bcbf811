"""What the work is told to do."""

from dataclasses import dataclass, field

from sdcor_stream.budget import Budget
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.features.detector import Detector
from sdcor_stream.formats.options import DataOptions


@dataclass(frozen=True)
class Settings:
    """How any source is read and modelled. With a `pinned` model, nothing is fitted."""

    options: DataOptions = field(default_factory=DataOptions)
    parameters: Parameters = field(default_factory=Parameters)
    budget: Budget = field(default_factory=Budget)
    pinned: Detector | None = None
