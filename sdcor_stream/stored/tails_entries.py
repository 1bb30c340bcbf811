"""A partition's tails as entries of the state topic."""

from collections import defaultdict
from dataclasses import dataclass, field

import msgspec

from sdcor_stream.features.context import by_trimmed_name
from sdcor_stream.legacy.series import Tails
from sdcor_stream.legacy.series_reader import PartitionTails
from sdcor_stream.stored.versioned import InContext, StoredArray, decode_versioned, page_of

PREFIX = "tails/"


class _Page(InContext, kw_only=True):
    groups: list[str]
    fields: tuple[str, ...]
    times: StoredArray
    values: StoredArray
    repeats: StoredArray


def changed_tails(partition: int, tails: PartitionTails) -> dict[str, bytes | None]:
    """The pages that hold a tail that has moved or gone."""
    pages: dict[int, list[str]] = defaultdict(list)
    for name in tails.rows:
        pages[page_of(name)].append(name)
    return {
        f"{PREFIX}{partition}/{page}": _encoded(tails, pages[page]) if page in pages else None
        for page in sorted(set(map(page_of, tails.changed)))
    }


@dataclass
class StoredTails:
    """The entries of all partitions, still encoded. `origin` names their topic, for messages."""

    origin: str
    entries: dict[str, bytes] = field(default_factory=dict)

    def load(self, partition: int) -> PartitionTails:
        """One partition's tails."""
        parts = []
        for key, value in sorted(self.entries.items()):
            if key.startswith(f"{PREFIX}{partition}/"):
                page = decode_versioned(value, _Page, self.origin)
                table = Tails(page.times.load(), page.values.load(), page.repeats.load())
                rows = {name: row for row, name in enumerate(page.groups)}
                parts.append(PartitionTails(page.fields, table, rows))
        tails = PartitionTails.joined(parts, tuple(sorted({f for p in parts for f in p.fields})))
        tails.rows = by_trimmed_name(tails.rows, bool)
        return tails


def _encoded(tails: PartitionTails, names: list[str]) -> bytes:
    table = tails.of(names)
    page = _Page(
        groups=names,
        fields=tails.fields,
        times=StoredArray.of(table.times),
        values=StoredArray.of(table.values),
        repeats=StoredArray.of(table.repeats),
    )
    return msgspec.json.encode(page)
