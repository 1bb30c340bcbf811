"""Tables on standard output."""

from collections.abc import Sequence

from sdcor_stream.observe.tables import table


def print_table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print aligned columns."""
    print(table(headings, rows))
