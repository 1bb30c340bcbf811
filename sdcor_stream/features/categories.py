"""--categories: how often each value of some fields has been seen, and how surprising one is.

A value adds 2 ln(the commonest value's count / its own) to a record's squared distance. That is
what a Gaussian's squared distance gains where its density falls by the same factor.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.features.context import as_text, trimmed_name
from sdcor_stream.features.placing import Groups

# For each field, over all groups. The rarest are dropped, and then count as new.
MOST_VALUES = 20_000
# Where no value was seen just once, a new one is this many times rarer than such a value.
NEW_RARITY = 1_000

Key = tuple[str, str]


class Spread(NamedTuple):
    """One field's values in one group."""

    commonest: str
    most: float
    new_count: float
    """What a value that was never seen counts as."""
    usual: float
    """The mean surprise and one standard deviation: the room that a threshold makes for it."""


@dataclass(frozen=True, eq=False)
class Categories:
    """For each field, the count of each (group, value)."""

    counts: dict[str, dict[Key, float]]

    @cached_property
    def trimmed(self) -> dict[str, dict[Key, float]]:
        """The counts by the groups' present names, as an earlier release did not trim them."""
        fields: dict[str, dict[Key, float]] = {name: {} for name in self.counts}
        for name, counts in fields.items():
            for (group, value), count in self.counts[name].items():
                key = trimmed_name(group), value
                counts[key] = counts.get(key, 0) + count
        return fields

    @cached_property
    def spreads(self) -> dict[str, dict[str, Spread]]:
        """For each field, by group."""
        return {name: _spreads(counts) for name, counts in self.trimmed.items()}

    def listed(self) -> list[tuple[str, list[tuple[Key, float]]]]:
        """The counts in a fixed order, for a digest."""
        return [(name, sorted(counts.items())) for name, counts in self.counts.items()]

    def surprise(self, name: str, key: Key) -> float:
        """What a value adds to the squared distance. In a group with no counts it adds nothing."""
        if not (spread := self.spreads[name].get(key[0])):
            return 0.0
        return 2 * math.log(spread.most / self.trimmed[name].get(key, spread.new_count))

    def usual(self, group: str) -> float:
        """What a group's squared threshold gains."""
        return sum(each[group].usual for each in self.spreads.values() if group in each)

    def draws(self, group: str, size: int, rng: np.random.Generator) -> Floats:
        """The summed surprises of so many records, as if the fields were independent."""
        total = np.zeros(size)
        for name, counts in self.trimmed.items():
            if keys := [key for key in counts if key[0] == group]:
                weights = np.array([counts[key] for key in keys])
                surprises = [self.surprise(name, key) for key in keys]
                total += rng.choice(surprises, size, p=weights / weights.sum())
        return total


def _spreads(counts: dict[Key, float]) -> dict[str, Spread]:
    by_group: dict[str, dict[str, float]] = {}
    for (group, value), count in sorted(counts.items()):
        by_group.setdefault(group, {})[value] = count
    spreads = {}
    for group, values in by_group.items():
        weights = np.array(list(values.values()))
        surprises = 2 * np.log(weights.max() / weights)
        mean = np.average(surprises, weights=weights)
        usual = mean + np.average((surprises - mean) ** 2, weights=weights) ** 0.5
        singles = int(np.clip((weights < 2).sum(), 1, NEW_RARITY))
        new_count = min(weights.min(), 1) * singles / NEW_RARITY
        commonest = list(values)[weights.argmax()]
        spreads[group] = Spread(commonest, float(weights.max()), float(new_count), float(usual))
    return spreads


def category_keys(groups: Groups, columns: Sequence[Sequence[Any]]) -> list[list[Key]]:
    """Each record's group and value, a list for each field. An absent value is the empty text."""
    keys = []
    for column in columns:
        texts = {value: as_text(value) for value in set(column)}
        names = map(groups.names.__getitem__, groups.codes.tolist())
        keys.append(list(zip(names, map(texts.__getitem__, column), strict=True)))
    return keys


@dataclass
class CategoryCounter:
    """Counts the values in a source, in bounded memory."""

    names: Sequence[str]
    counts: list[Counter[Key]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.counts = [Counter() for _ in self.names]

    def add(self, keys: Sequence[Sequence[Key] | Counter[Key]]) -> None:
        """Take each field's keys in a batch, or another shard's `counts`."""
        for place, more in enumerate(keys):
            self.counts[place].update(more)
            if len(self.counts[place]) > 2 * MOST_VALUES:
                self.counts[place] = Counter(dict(self.counts[place].most_common(MOST_VALUES)))

    def categories(self, earlier: Categories | None = None, weight: float = 0) -> Categories | None:
        """With earlier epochs' counts, each of which now has this weight."""
        fields = {}
        for name, counts in zip(self.names, self.counts, strict=True):
            held = earlier.trimmed.get(name, {}) if earlier else {}
            total = {key: float(f"{count * weight:.6g}") for key, count in held.items()}
            total |= {key: total.get(key, 0.0) + count for key, count in counts.items()}
            ranked = sorted(total.items(), key=lambda item: (-item[1], item[0]))[:MOST_VALUES]
            fields[name] = {key: count for key, count in ranked if count >= 1 / NEW_RARITY}
        return Categories(fields) if fields else None
