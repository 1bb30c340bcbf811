"""The names of sampled records' fields, held so that keys of a record's own take little room."""

import marshal
import sys
import zlib
from typing import TypeAlias

from sdcor_stream.formats.unreadable import MOST_FIELDS

Names: TypeAlias = tuple[str, ...] | bytes

_MOST_SHARED = 5 * MOST_FIELDS


class FieldNames:
    """Records share the first names that are seen. One with any other has its own, compressed."""

    def __init__(self) -> None:
        self._shared: set[str] = set()
        self._last: tuple[tuple[str, ...], Names] = (), ()

    def packed(self, names: tuple[str, ...]) -> Names:
        """What to keep in place of these names."""
        if names != self._last[0]:
            self._last = names, self._pack(names)
        return self._last[1]

    def _pack(self, names: tuple[str, ...]) -> Names:
        if len(self._shared) < _MOST_SHARED:
            self._shared.update(map(sys.intern, names))
        if self._shared.issuperset(names):
            return tuple(map(sys.intern, names))
        return zlib.compress(marshal.dumps(names), 1)


def unpacked(names: Names) -> tuple[str, ...]:
    """The names again."""
    return marshal.loads(zlib.decompress(names)) if isinstance(names, bytes) else names
