"""Features that the records have stopped bringing. A dead sensor must not look healthy."""

import difflib
import logging
from collections import Counter
from collections.abc import Sequence

from sdcor_stream.features.choosing.choice import Features
from sdcor_stream.formats.unreadable import quoted
from sdcor_stream.observe.words import listed
from sdcor_stream.results.tally import Tally

log = logging.getLogger(__name__)

_LEAST_RECORDS = 50
# A field that only some records have is absent after this many times its longest gap so far.
_GAPS = 10
_SUGGESTIONS = 5


def warn_of_absent(absent: Sequence[str], others: Sequence[str]) -> None:
    """Warn of features that the records lack. `others` may be their new names."""
    if not absent:
        return
    by_lower = {name.lower(): name for name in others if name not in absent}
    guesses = [
        f" Was {quoted(name)} renamed to {quoted(by_lower[near])}?"
        for name in absent[:_SUGGESTIONS]
        for near in difflib.get_close_matches(name.lower(), by_lower, 1)
    ]
    log.warning(
        "The records lack %s, so no fault there can be seen. They are scored on the other "
        "features.%s",
        listed(absent),
        "".join(guesses),
    )


class Absences:
    """Notices absent features batch by batch, for `live`."""

    def __init__(self) -> None:
        self._gap: Counter[str] = Counter()
        self._longest: Counter[str] = Counter()
        self._absent: set[str] = set()

    def add(self, tally: Tally, features: Features) -> int:
        """Take a batch, warn of what has newly gone, and return how many features are absent."""
        for name, (found, expected) in tally.presence.items():
            if found and name not in self._absent:
                self._longest[name] = max(self._longest[name], self._gap[name], expected // found)
            self._gap[name] = 0 if found else self._gap[name] + expected
        before, self._absent = (
            self._absent,
            {
                name
                for name in features.names
                if self._gap[name] >= max(_LEAST_RECORDS, _GAPS * self._longest[name])
            },
        )
        warn_of_absent(sorted(self._absent - before), tally.new_fields)
        return len(self._absent)
