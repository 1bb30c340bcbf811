"""Telling the scores that `live` wrote again from new ones."""

import time

import numpy as np

from sdcor_stream.service.alerting.score_rows import Rows
from sdcor_stream.stored.notify_entries import Mark

# A timestamp further ahead is wrong, and as a mark it would hide every recreation of the input.
_MOST_AHEAD_SECONDS = 86_400


def without_repeats(rows: Rows, mark: Mark) -> Rows:
    """The new ones among the rows of an input partition. The mark moves past them.

    A repeat has an old offset and an old timestamp. An old offset with a timestamp later than any
    before shows that the input was recreated, and the offsets start again from there.
    """
    offsets, stamps = rows["offset"], rows["timestamp"]
    stamps = np.where(stamps < (time.time() + _MOST_AHEAD_SECONDS) * 1000, stamps, 0)
    if (np.diff(offsets, prepend=mark.offset) > 0).all():
        mark.offset, mark.timestamp = int(offsets[-1]), max(mark.timestamp, float(stamps.max()))
        return rows
    new = []
    for row, (offset, stamp) in enumerate(zip(offsets.tolist(), stamps.tolist(), strict=True)):
        if offset > mark.offset or stamp > mark.timestamp:
            mark.offset, mark.timestamp = offset, max(mark.timestamp, stamp)
            new.append(row)
    return rows[new]
