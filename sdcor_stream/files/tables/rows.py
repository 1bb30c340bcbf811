"""The rows of delimited text. A row is a line, unless a quoted cell holds line breaks.

The csv module would let one stray quote swallow the rest of the file. Here it spoils one row.
"""

import re
from collections.abc import Iterator, Sequence

from sdcor_stream.files.source import Block
from sdcor_stream.files.text import Text

# A quote that does not close within this many lines is a stray one.
_MOST_CELL_LINES = 50
_QUOTED_TEXT = '(?:[^"]|"")*+'


def read_rows(text: Text, delimiter: str) -> Iterator[Block]:
    """Every row that is not empty."""
    blank = delimiter + ' \u00a0\t"'
    waiting: list[str] = []
    number = 1
    for block, position, is_last in _with_last(text.lines()):
        lines = waiting + block
        rows, starts, used = _join_quoted(lines, delimiter, is_last=is_last)
        filled = [index for index, row in enumerate(rows) if row.strip(blank)]
        yield Block([rows[i] for i in filled], [number + starts[i] for i in filled], position)
        waiting, number = lines[used:], number + used


def _with_last(blocks: Iterator[tuple[list[str], int]]) -> Iterator[tuple[list[str], int, bool]]:
    position = 0
    for lines, position in blocks:
        yield lines, position, False
    yield [], position, True


def _join_quoted(
    lines: list[str], delimiter: str, *, is_last: bool
) -> tuple[list[str], Sequence[int], int]:
    """The rows, the index of the line on which each starts, and the number of lines used."""
    unpaired = [line.count('"') % 2 for line in lines]
    if not any(unpaired):
        return lines, range(len(lines)), len(lines)
    opens = re.compile(rf'(?:^|{re.escape(delimiter)}) *"{_QUOTED_TEXT}$')
    closes = re.compile(rf'{_QUOTED_TEXT}" *(?:$|{re.escape(delimiter)})')
    rows, starts, start = [], [], 0
    while start < len(lines):
        end = start + 1
        if unpaired[start] and opens.search(lines[start]):
            ahead = unpaired[end : end + _MOST_CELL_LINES]
            if any(ahead) and closes.match(lines[closing := end + ahead.index(1)]):
                end = closing + 1
            elif not any(ahead) and len(ahead) < _MOST_CELL_LINES and not is_last:
                break  # The next block may close it.
        rows.append("\n".join(lines[start:end]))
        starts.append(start)
        start = end
    return rows, starts, start
