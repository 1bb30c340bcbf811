"""What the work is told to do."""

from dataclasses import dataclass, field

from sdcor_stream.budget import Budget
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.errors import UsageError
from sdcor_stream.records.model_file import NamedModel
from sdcor_stream.records.options import DataOptions


@dataclass(frozen=True)
class Settings:
    """How any source is read and modelled. With a `pinned` model, nothing is fitted."""

    options: DataOptions = field(default_factory=DataOptions)
    parameters: Parameters = field(default_factory=Parameters)
    budget: Budget = field(default_factory=Budget)
    pinned: NamedModel | None = None


@dataclass(frozen=True)
class Names:
    """The topics, groups and transactional ids, which all derive from the output topic."""

    input: str
    output: str

    def __post_init__(self) -> None:
        if self.input in (self.output, self.dead_letters, self.state, self.live):
            raise UsageError(f"{self.input!r} cannot be read and written. Change --output-topic.")

    @property
    def dead_letters(self) -> str:
        return f"{self.output}.dlq"

    @property
    def state(self) -> str:
        return f"{self.output}.state"

    @property
    def live(self) -> str:
        return f"{self.output}.live"

    @property
    def group(self) -> str:
        """The consumer group, and the coordinator's transactional id."""
        return f"sdcor.{self.output}"

    @property
    def live_group(self) -> str:
        return f"{self.group}:live"

    def writer(self, index: int) -> str:
        """A worker's transactional id. No topic's name has a colon, so it is no one else's."""
        return f"{self.group}:{index}"
