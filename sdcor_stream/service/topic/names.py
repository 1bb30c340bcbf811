"""The names that a topic's work uses in Kafka."""

from dataclasses import dataclass

from sdcor_stream.errors import UsageError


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
