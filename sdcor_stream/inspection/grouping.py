"""Choosing the fields to group by: the best supported one, then any that splits its groups."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.features.context import KEY
from sdcor_stream.inspection import evidence, lookalikes
from sdcor_stream.inspection.excerpt import Column, Excerpt, count, crossed
from sdcor_stream.inspection.group_fields import recurs

NO_DIFFERENCE = "the measures differ too little between its values"
_OWN_TIMES = "each has its own run of times"
_MOST_FIELDS = 3
_MOST_PAIRED = 4
_LEAST_KINDS = 0.3
_LEAST_CONTINUITY = 0.25
# In a series, over the third of the measures that differ most.
_LEAST_LEVELS = 0.25
# Over all measures. A table's categories often explain some, and clustering finds those unaided.
_LEAST_LEVELS_IN_TABLE = 0.6
_AS_STRONG = 0.97
_LEAST_SHARE_OF_BANDS = 0.2


@dataclass(frozen=True)
class Grouping:
    """Fields, each record's group under them, and the evidence."""

    columns: tuple[Column, ...]
    codes: Ints
    why: str = ""
    strength: float = 0.0


class GroupSearch:
    """Searches for group fields, by the measures and by the records' times if there are any."""

    def __init__(self, excerpt: Excerpt, measures: Sequence[Column], times: Floats | None) -> None:
        self._excerpt, self._measures, self._times = excerpt, measures, times
        self._order = np.arange(len(excerpt)) if times is None else times.argsort(kind="stable")
        self._ranks = {column.name: evidence.ranks(column.numbers) for column in measures}
        self.refusals: dict[str, str] = {}
        """Why each field, by itself, was turned down."""
        self._equals: list[Grouping] = []

    def best(self, candidates: Sequence[Column]) -> Grouping:
        """The best supported grouping. It has no columns if none is supported."""
        chosen = Grouping((), np.zeros(len(self._excerpt), np.int64))
        for _ in range(_MOST_FIELDS):
            finer = self._strongest(chosen, [(column,) for column in candidates])
            if not finer and not chosen.columns:
                # A rack and a slot may say little, each by itself.
                plain = [c for c in candidates if self.refusals.get(c.name) == NO_DIFFERENCE]
                finer = self._strongest(chosen, combinations(plain[:_MOST_PAIRED], 2))
            if not finer:
                break
            chosen = finer
        return chosen

    def rivals(self, chosen: Grouping) -> list[Grouping]:
        """Those that are as well supported as the chosen one, and cut across its groups."""
        groups = count(chosen.codes)
        return [each for each in self._equals if count(crossed(chosen.codes, each.codes)) > groups]

    def _strongest(self, outer: Grouping, splits: Iterable[tuple[Column, ...]]) -> Grouping | None:
        found = []
        for split in splits:
            verdict = self._split(outer, split)
            if isinstance(verdict, Grouping):
                found.append(verdict)
            elif not outer.columns:
                self.refusals.setdefault(split[0].name, verdict)
        cutoff = _AS_STRONG * max((each.strength for each in found), default=0)
        if found and not outer.columns:
            self._equals = [each for each in found if each.strength >= cutoff]
        return min(
            (each for each in found if each.strength >= cutoff),
            key=lambda each: (each.columns[-1].name == KEY, not each.columns[-1].is_text),
            default=None,
        )

    def _split(self, outer: Grouping, split: tuple[Column, ...]) -> Grouping | str:
        own = split[0].codes if len(split) == 1 else crossed(split[0].codes, split[1].codes)
        inner = crossed(outer.codes, own)
        if count(inner) == count(outer.codes) or not recurs(inner, self._excerpt):
            return NO_DIFFERENCE
        placing = {column.name for column in (*outer.columns, *split)}
        measures = {name: ranks for name, ranks in self._ranks.items() if name not in placing}
        if not measures:
            return NO_DIFFERENCE
        levels = {
            name: evidence.explained(ranks, outer.codes, inner)
            for name, ranks in measures.items()
            if not evidence.is_fixed(ranks, inner)
        }
        signs = self._series_evidence(np.array(list(measures.values())), outer.codes, inner)
        followed = (c for c in self._measures if levels.get(c.name, 0) > _LEAST_SHARE_OF_BANDS)
        # Series laid end to end cut a running total into bands too.
        if _OWN_TIMES not in signs and any(lookalikes.is_banding(c.numbers, own) for c in followed):
            return "it cuts a measure into bands"
        if level := self._level(sorted(levels.values())):
            if not signs and (lookalike := self._lookalike(own, outer.codes, inner)):
                return lookalike
            signs["the measures' levels differ"] = level
        if not signs:
            return NO_DIFFERENCE
        # A device's name makes its site's needless.
        kept = () if count(own) == count(inner) else outer.columns
        return Grouping((*kept, *split), inner, "; ".join(signs), sum(signs.values()))

    def _series_evidence(self, measures: Floats, outer: Ints, inner: Ints) -> dict[str, float]:
        signs, order, times = {}, self._order, self._times
        gappy = [known for known in np.isfinite(measures) if not known.all()]
        kinds = sum(evidence.explained(known * 1.0, outer, inner) for known in gappy)
        if kinds >= _LEAST_KINDS * len(measures):
            signs["the sets of fields differ"] = kinds / len(measures)
        if times is not None and (
            parted := evidence.split_duplicates(times, outer, inner)
            or evidence.split_restarts(times, outer, inner, self._excerpt.partitions)
        ):
            signs[_OWN_TIMES] = parted
        gain = evidence.continuity(measures[:, order], outer[order], inner[order])
        if gain >= _LEAST_CONTINUITY:
            signs["each is a series of its own"] = gain
        return signs

    def _level(self, shares: list[float]) -> float:
        if self._times is None:
            least, counted = _LEAST_LEVELS_IN_TABLE, shares
        else:
            least, counted = _LEAST_LEVELS, shares[2 * len(shares) // 3 :]
        return float(np.mean(counted)) if counted and np.mean(counted) >= least else 0.0

    def _lookalike(self, own: Ints, outer: Ints, inner: Ints) -> str | None:
        order, times = self._order, self._times
        if lookalikes.has_dominant_value(own):
            return "nearly all records have one value, as of a status"
        if times is not None and lookalikes.takes_turns(times[order], outer[order], inner[order]):
            return "its values take turns in time, as states do"
        return None
