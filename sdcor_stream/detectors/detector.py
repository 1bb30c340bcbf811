"""The interface of a detector. Its callers do not know which kind they hold."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple, Self

from sdcor_stream.budget import Budget
from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints
from sdcor_stream.core.scoring.model import Model
from sdcor_stream.features.categories import Categories
from sdcor_stream.features.choosing.choice import Features
from sdcor_stream.features.context import Context
from sdcor_stream.features.rows import Rows
from sdcor_stream.legacy.series_reader import SeriesReader
from sdcor_stream.results.group_tally import GroupCounts
from sdcor_stream.results.reason import Rarity, Reason
from sdcor_stream.series.table import SeriesPage


@dataclass(frozen=True)
class Verdict:
    """One entry for each row."""

    scores: Floats
    thresholds: Floats
    """NaN for a row that has no baseline."""
    percentiles: Floats
    clusters: Ints
    kinds: Ints
    """Each row's `BaselineKind`."""
    explain: Callable[[Ints], list[list[Reason]]]
    """Gives some rows' reasons, the weightiest first."""


class Band(NamedTuple):
    """One field's readings, or a counter's rates, and the range in which each was expected."""

    readings: Floats
    low: Floats
    high: Floats
    is_rate: Bools


@dataclass(frozen=True)
class Stream:
    """How a judge is to follow its stream."""

    budget: Budget = field(default_factory=Budget)
    learns: bool = False
    """Whether series go on learning. Under --model they do not."""
    is_merged: bool = False
    """Whether all partitions come as one, from nothing. A group is then one series."""


class Evidence(ABC):
    """What a detector has measured of a batch: all that its scores follow from."""

    untimed = late = 0
    """Under --time, the rows whose time is missing or absurd, and those that came late."""

    rarity: Rarity | None = None
    """How rare the rows' categories are, if the judge counts them itself."""
    learning: Bools | None = None
    """Under --time, the rows whose series is young, and so is judged with caution."""

    @abstractmethod
    def verdict(self, rarity: Rarity | None) -> Verdict:
        """Score the rows, with what their categories add."""

    @abstractmethod
    def without(self, rows: Ints, features: Bools) -> Self:
        """That of some rows, as if the features that are marked for each were missing."""

    @abstractmethod
    def expected(self) -> Bools:
        """For each row and feature, whether the row's baseline has the feature."""

    def band(self, column: int) -> Band | None:
        """A feature's band in each row, for a chart, if the detector has such bands."""
        return None


class Judge(ABC):
    """Applies a detector to one stream of rows, and keeps what it must remember of them."""

    series: SeriesReader | None = None
    """What follows the series for a timed model of format 2."""

    @abstractmethod
    def examine(self, rows: Rows) -> Evidence:
        """Take the stream's next rows."""

    def resume(self, pages: Iterable[SeriesPage]) -> None:  # noqa: B027 - not all have series
        """Go on from where these series stood. The others are judged by what the model learned."""

    def succeed(self, before: "Judge") -> None:
        """Take over what another judge of the same stream and context remembers."""
        if self.series and before.series:
            for partition, tails in before.series.tails.items():
                self.series.resume(partition, tails)


@dataclass(frozen=True, eq=False)
class Detector(ABC):
    """A fitted model, with the fields that it reads. Scoring does not change it."""

    features: Features
    categories: Categories | None = field(default=None, kw_only=True)

    if TYPE_CHECKING:  # A kind has each of these as a field or as a constant.

        @property
        def context(self) -> Context | None:
            """The fields that give a row its group and its time, if any do."""

        @property
        def model(self) -> Model | None:
            """The SDCOR model, if one serves all rows."""

    @property
    @abstractmethod
    def id(self) -> str:
        """A digest of all that decides a score. It also shows whether a file is whole."""

    @property
    @abstractmethod
    def threshold(self) -> float:
        """The score above which a row is an outlier. Of many groups, the median."""

    @property
    @abstractmethod
    def cluster_count(self) -> int:
        """The clusters of all its models."""

    @property
    def group_counts(self) -> GroupCounts | None:
        """In context, how many groups have each kind of baseline."""
        return None

    @abstractmethod
    def alarming(self, threshold: float | None, share: float | None) -> Self:
        """This detector under --threshold or --alarm-share, if one is set."""

    def clearing(self, missing: tuple[str, ...]) -> Self:
        """This detector with more values that stand for no reading."""
        missing = tuple(dict.fromkeys((*self.features.missing, *missing)))
        if missing == self.features.missing:
            return self
        return replace(self, features=replace(self.features, missing=missing))

    def at_rest(self) -> Self:
        """This detector without what scoring has cached, which may be large."""
        return self

    def prepared(self) -> Self:
        """This detector with all at hand that a judge would otherwise have to fetch or build."""
        self.judge(Stream())
        return self

    @abstractmethod
    def judge(self, stream: Stream) -> Judge:
        """A judge for a new stream."""
