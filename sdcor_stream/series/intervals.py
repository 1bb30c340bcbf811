"""From the running totals that a format declares to what was counted between two readings."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats, Ints
from sdcor_stream.features.rows import Rows
from sdcor_stream.formats.readings.totals import Total

LastTotals: TypeAlias = dict[str, tuple[float, Total]]
"""For each sender to a series, the time of its latest total, and that total."""

# When a series gains a sender, it forgets those that are so long silent, and any past so many.
_FORGOTTEN_MS, _MOST_SENDERS = 3_600_000, 1_000


def with_intervals(
    rows: Rows, which: Ints, fields: Sequence[str], latest: dict[int, LastTotals]
) -> Floats:
    """The rows' matrix, with each running total's measures since its sender's last.

    `which` has each row's series, and `latest` is brought up to date.
    """
    found: dict[tuple[str, ...], list[tuple[float, ...]]] = defaultdict(list)
    for row, (series, running) in enumerate(zip(which.tolist(), rows.totals or (), strict=True)):
        if running and series >= 0:
            sender, time, total = running
            senders = latest.get(series) or latest.setdefault(series, {})
            found[total.names].append((row, *_advance(senders, sender, time, total)))
    matrix = rows.matrix.copy()
    for names, listed in found.items():
        table = np.array(listed)
        for name, values in zip(names, table.T[1:], strict=True):
            if name in fields:
                matrix[table[:, 0].astype(np.int64), fields.index(name)] = values
    return matrix


def _advance(senders: LastTotals, sender: str, time: float, total: Total) -> tuple[float, ...]:
    """Take a sender's next total. Its measures are NaN where no interval is known.

    That is so for a first total, a late or repeated one, and a restart at an unknown time.
    """
    if not (last := senders.get(sender)):
        _make_room(senders, time)
    elif time > last[0]:
        senders[sender], (then, earlier) = (time, total), last
        if total.start == earlier.start and total.count >= earlier.count:
            return total.less(earlier).measures(time - then)
        if then <= total.start < time:
            return total.measures(time - total.start)
    # A time in the far future must not make all that follows late.
    if math.isfinite(time) and (not last or time < last[0] - _FORGOTTEN_MS):
        senders[sender] = time, total
    return (math.nan,) * len(total.names)


def _make_room(senders: LastTotals, now: float) -> None:
    for sender in sorted(senders, key=lambda sender: senders[sender][0]):
        if len(senders) < _MOST_SENDERS and senders[sender][0] > now - _FORGOTTEN_MS:
            break
        del senders[sender]
