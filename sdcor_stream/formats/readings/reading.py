"""One reading of a metric, in the same form whichever format it came in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from hashlib import sha256
from typing import TypeAlias

import msgspec

from sdcor_stream.formats.fields import Fields
from sdcor_stream.formats.numbers import Verbatim
from sdcor_stream.formats.readings.totals import Total
from sdcor_stream.formats.unreadable import Fault, UnreadableError

TIME_FIELD = "time"
LEVEL = ("value",)
# Of each format. It is about as many series as the default --memory holds.
REMEMBERED_SERIES = 32_768
_MOST_TAGS = 200
_KEY_DIGITS = 12


@dataclass(frozen=True, eq=False, slots=True)
class Identity:
    """What a format says that a reading is of."""

    tags: tuple[tuple[str, str], ...]
    """The metric's name, and then its tags in a fixed order."""
    key: str
    """A digest of the tags and the sender. Each process that reports keeps a total of its own."""

    @classmethod
    def of(cls, names: Mapping[str, str], tags: Mapping[str, str], sender: str = "") -> "Identity":
        """A tag that is called as one of the `names` is, or `time`, gains the ending `_tag`."""
        if len(tags) > _MOST_TAGS:
            raise UnreadableError(Fault.LIMIT, f"a reading has more than {_MOST_TAGS} tags")
        taken = {*names, TIME_FIELD}
        own = sorted((f"{tag}_tag" if tag in taken else tag, text) for tag, text in tags.items())
        pairs = (*((name, text) for name, text in names.items() if text), *own)
        return cls(pairs, sha256(ascii((pairs, sender)).encode()).hexdigest()[:_KEY_DIGITS])


class Reading(msgspec.Struct, gc=False):
    """A series' values at one time, in milliseconds."""

    identity: Identity
    time: float
    names: tuple[str, ...]
    values: tuple[float, ...]
    total: Total | None = None
    """A running total, whose change gives the first of the `values`. Until then they are 0."""
    is_relative: bool = False
    """Whether the time counts from the message's timestamp."""

    def fields(self) -> Fields:
        """Its tags and time as text, and its values. A total's are those since it started."""
        values = list(self.values)
        if self.total:
            measures = self.total.since_start(self.time)
            values[: len(measures)] = measures
        numbers = {n: v for n, v in zip(self.names, values, strict=True) if not math.isnan(v)}
        texts = {f"{n}_tag" if n in self.names else n: Verbatim(t) for n, t in self.identity.tags}
        return texts | numbers | {TIME_FIELD: Verbatim(f"{self.time:.0f}")}


# What a format finds in a message. An error stands for one reading, and the others go on.
Found: TypeAlias = Reading | UnreadableError
# What parsing a reading with a value of the wrong type raises.
MALFORMED = (ValueError, TypeError, AttributeError, LookupError, ArithmeticError)


def malformed(what: str, error: Exception) -> UnreadableError:
    """The error that stands for one bad reading."""
    return UnreadableError(Fault.SYNTAX, f"{what} is not valid ({str(error)[:80]})")
