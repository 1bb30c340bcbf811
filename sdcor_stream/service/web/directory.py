"""Finding groups among many, by a search or by a control's selector."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Ints
from sdcor_stream.results.scores import to_json

_MOST_WORDS = 8


class Directory:
    """The groups' names, which are JSON, as one text. A scan of that is quicker than a loop."""

    def __init__(self, names: Sequence[str | None]) -> None:
        self.names = names
        self.is_used = np.array([name is not None for name in names], bool)
        self.rows = {name: row for row, name in enumerate(names) if name is not None}
        self._exact = _Text([name or "" for name in names])
        self._selected: dict[tuple[tuple[str, str], ...], Ints] = {}

    @cached_property
    def by_name(self) -> Ints:
        """The rows in the order of their names."""
        return np.array([self.rows[name] for name in sorted(self.rows)], np.int64)

    def search(self, query: str) -> Bools:
        """The groups that have each word, in any case. A word may be `field=start`."""
        found = self.is_used.copy()
        for word in query.lower().split()[:_MOST_WORDS]:
            plain = _quoted(word)[1:-1]
            found &= self._lower.having(plain, plain.replace("=", '":"', 1))
        return found

    def selected(self, selector: Mapping[str, str]) -> Ints:
        """The rows that a control with this selector is for."""
        if (pairs := tuple(selector.items())) not in self._selected:
            found = self.is_used.copy()
            for field, value in pairs:
                start = _quoted(value[:-1])[:-1] if value.endswith("*") else _quoted(value)
                found &= self._exact.having(f"{_quoted(field)}:{start}")
            self._selected[pairs] = np.flatnonzero(found)
        return self._selected[pairs]

    @cached_property
    def _lower(self) -> "_Text":
        return _Text([(name or "").lower() for name in self.names])


class _Text:
    def __init__(self, lines: list[str]) -> None:
        self._text = "\n".join(lines)
        self._ends = np.cumsum([len(line) + 1 for line in lines])

    def having(self, *parts: str) -> Bools:
        """Which lines have any of these."""
        found = np.zeros(len(self._ends), bool)
        for part in set(parts):
            starts = [match.start() for match in re.finditer(re.escape(part) + ".*", self._text)]
            found[np.searchsorted(self._ends, starts, side="right")] = True
        return found


def _quoted(text: str) -> str:
    return to_json(text).decode()
