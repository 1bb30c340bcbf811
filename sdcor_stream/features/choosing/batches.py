"""Warning of messages that hold several readings, whose fields are named by array index."""

import logging
import re
from collections import Counter
from collections.abc import Iterable
from functools import cache

from sdcor_stream.formats.unreadable import quoted

log = logging.getLogger(__name__)

# An item of an array that has parts itself: `readings.3.temp`, but not `vib.3`.
_IN_AN_ITEM = re.compile(r"(?:(.*?)\.)??\d+\.(.+)")


def warn_of_batches(features: Iterable[str]) -> None:
    """Warn if one measure is a feature at several places of an array."""
    places = Counter(m.groups("") for m in map(_IN_AN_ITEM.fullmatch, features) if m)
    for array in sorted({array for (array, _), count in places.items() if count > 1})[:1]:
        _warn_once(array)


@cache
def _warn_once(array: str) -> None:
    log.warning(
        "%s seems to hold a batch of readings. They are matched by their place in it, which is "
        "wrong if their order or number varies. If so, split the messages into one for each "
        "reading first.",
        quoted(array) if array else "Each record",
    )
