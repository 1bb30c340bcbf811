"""SenML packs in JSON (RFC 8428)."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from sdcor_stream.formats.readings.reading import (
    LEVEL,
    MALFORMED,
    REMEMBERED_SERIES,
    Found,
    Identity,
    Reading,
    malformed,
)
from sdcor_stream.formats.readings.totals import RATE, Total
from sdcor_stream.formats.unreadable import Fault, UnreadableError, quoted

_BASES = "bn", "bt", "bu", "bv", "bs", "bver"
_LABELS = {*_BASES, "n", "u", "v", "vs", "vb", "vd", "s", "t", "ut"}
_VERSION = 10
# A time below this many seconds counts from now.
_RELATIVE = 2**28
_LONGEST_NAME = 1_000


def is_pack(records: list[Any]) -> bool:
    """Whether an array begins with a base name, or with a name and only SenML's labels."""
    first = records[0]
    return isinstance(first, dict) and (
        isinstance(first.get("bn"), str)
        or (first.keys() <= _LABELS and (isinstance(first.get("n"), str) or "bt" in first))
    )


def senml_readings(records: list[Any]) -> Iterator[Found]:
    """Each record that has a number or a boolean. A base field holds until it comes again."""
    base: dict[str, Any] = {}
    for record in records:
        try:
            base |= {label: record[label] for label in record.keys() & _BASES}
            if base.get("bver", _VERSION) > _VERSION:
                raise UnreadableError(Fault.FORMAT, f"SenML of a version above {_VERSION}")
            if needed := [label for label in record if label.endswith("_")]:
                raise ValueError(f"it needs the unknown field {quoted(needed[0])}")
            if reading := _resolved(record, base):
                yield reading
        except MALFORMED as error:
            yield malformed("a SenML record", error)


def _resolved(record: dict[str, Any], base: dict[str, Any]) -> Reading | None:
    names, values, total = tuple[str, ...](), tuple[float, ...](), None
    if "s" in record:
        total = Total(0, float(base.get("bs", 0) + record["s"]))
        if not math.isfinite(total.count):
            raise ValueError(f"it has a sum of {total.count}")
        names, values = RATE, (0.0,)
    if "v" in record or "vb" in record:
        level = base.get("bv", 0) + record["v"] if "v" in record else record["vb"]
        names, values = (*names, *LEVEL), (*values, float(level))
    if not names:
        return None
    if not 0 < len(name := base.get("bn", "") + record.get("n", "")) <= _LONGEST_NAME:
        raise ValueError(f"its name must have 1 to {_LONGEST_NAME:,} characters")
    identity = _identity(name, record.get("u", base.get("bu", "")))
    seconds = float(base.get("bt", 0) + record.get("t", 0))
    return Reading(identity, 1000 * seconds, names, values, total, seconds < _RELATIVE)


@lru_cache(REMEMBERED_SERIES)
def _identity(name: str, unit: str) -> Identity:
    return Identity.of({"name": str(name), "unit": str(unit)}, {})
