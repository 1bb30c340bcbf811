"""How often each field is seen, and with what kind of value."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from sdcor_stream.formats.fields import Fields
from sdcor_stream.formats.unreadable import MOST_FIELDS

# Records that each have keys of their own must not fill the memory.
_MOST_COUNTED = 10 * MOST_FIELDS


@dataclass
class FieldCounts:
    """Counts each field's values: in all, numeric and text. Values must be floats or text."""

    seen: Counter[str] = field(default_factory=Counter)
    numeric: Counter[str] = field(default_factory=Counter)
    text: Counter[str] = field(default_factory=Counter)
    records: int = 0

    @classmethod
    def of(cls, records: Iterable[Fields | None]) -> "FieldCounts":
        """Count the records that have fields."""
        counts = cls()
        for fields in filter(None, records):
            counts.add(fields)
        return counts

    def add(self, fields: Fields) -> None:
        """Count one record."""
        self.records += 1
        self.seen.update(fields.keys())
        self.numeric.update(n for n, v in fields.items() if type(v) is float and v == v)  # noqa: PLR0124
        self.text.update(n for n, v in fields.items() if type(v) is str)
        self._forget_rarest()

    def merge(self, other: "FieldCounts") -> None:
        """Add the counts of other records."""
        self.records += other.records
        self.seen += other.seen
        self.numeric += other.numeric
        self.text += other.text
        self._forget_rarest()

    def _forget_rarest(self) -> None:
        if len(self.seen) > _MOST_COUNTED:
            for name, _ in self.seen.most_common()[_MOST_COUNTED // 2 :]:
                del self.seen[name], self.numeric[name], self.text[name]
