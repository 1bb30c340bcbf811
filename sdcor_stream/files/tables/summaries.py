"""Finding the rows of totals and averages below a table, which are not data."""

import re
from collections.abc import Collection, Sequence
from itertools import islice
from typing import Any

from sdcor_stream.files.tables.header import Cells, is_number, is_text

# No table has more rows than this below its data.
MOST_FOOT_ROWS = 12
_SURE = re.compile(r"(?:grand |sub-?)?totals?|sum|summe|gesamt|average|avg|mean|mittelwert")
# These may as well be names or readings, so they count only beside another summary.
_DOUBTFUL = re.compile(r"(?:min|max)(?:imum)?|median|count|std|st(?:d|andard)?[ .]*dev(?:iation)?")


def ordinary_labels(head: Cells) -> set[str]:
    """The summary labels that also occur in data rows, as a brand called Total does."""
    summaries = summary_rows(head, ())
    labels = {_label(row) for index, row in enumerate(head) if index not in summaries}
    return set(filter(_is_summary, labels))


def summary_rows(rows: Sequence[Sequence[Any]], ordinary: Collection[str]) -> list[int]:
    """The indexes of the summaries among a table's last rows. Notes may lie between them."""
    found: dict[str, int] = {}
    for index in range(len(rows))[: -MOST_FOOT_ROWS - 1 : -1]:
        label = _label(rows[index])
        if _is_summary(label) and label not in ordinary and label not in found:
            found[label] = index
        elif any(is_number(str(cell)) for cell in rows[index]):
            break
    return sorted(found.values()) if len(found) > 1 or any(map(_SURE.fullmatch, found)) else []


def _label(cells: Sequence[Any]) -> str:
    """A row's first cell, or its only text."""
    filled = list(filter(None, (str(cell).strip() for cell in cells)))
    if filled and is_number(filled[0]):
        texts = list(islice(filter(is_text, filled), 2))
        filled = texts if len(texts) == 1 else []
    return filled[0].lower().rstrip(":.") if filled else ""


def _is_summary(label: str) -> bool:
    return bool(_SURE.fullmatch(label) or _DOUBTFUL.fullmatch(label))
