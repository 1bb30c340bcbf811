"""Which fields are candidates for --group-by, judged by their own values alone."""

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Ints
from sdcor_stream.features.choosing.field_rules import ID, LABEL, TIME, not_a_measure_in_any_order
from sdcor_stream.inspection.excerpt import Column, Excerpt, count, crossed, neighbours, pairs
from sdcor_stream.inspection.time_fields import holds_dates, is_part_of_time

A_DATE, PART_OF_TIME = "a date", "a part of a date or time"
NOT_A_NAME, SELDOM = "a quantity", "its values recur too seldom for baselines"
_LEAST_RECORDS_EACH = 20
_LEAST_WORDS_OF_PROSE = 5
_EVENLY = 0.85
# Of the sampled records. A request's or a session's records lie closer together.
_LASTING_GAP = 0.02


def cannot_group(column: Column, reason: str | None, excerpt: Excerpt) -> str | None:
    """Why a field cannot be a group, or None. `reason` is why a numeric field is no measure."""
    if not column.texts and reason != ID and not column.is_whole:
        return NOT_A_NAME
    if not column.can_be_key:
        return "too often missing, or not a name that a flag can take"
    if reason == TIME or holds_dates(column):
        return A_DATE
    if reason != ID and is_part_of_time(column):
        return PART_OF_TIME
    if count(column.codes) < 2:
        return "it has one value"
    if not_a_measure_in_any_order(column.name, column.codes.astype(float)) == LABEL:
        return LABEL
    if not column.is_text and not reason and not _looks_like_ids(column):
        return NOT_A_NAME
    if column.is_text and _is_prose(column):
        return "free text"
    return None if recurs(column.codes, excerpt) else SELDOM


def recurs(codes: Ints, excerpt: Excerpt) -> bool:
    """Whether the source has enough records for each such group.

    The number of unseen groups is estimated from those seen once and twice (Chao, 1984).
    """
    sizes = np.bincount(codes)
    once, twice = int((sizes == 1).sum()), int((sizes == 2).sum())
    missed = once * (once - 1) / (2 * (twice + 1)) * (1 - len(excerpt) / excerpt.total)
    groups = count(codes) + missed
    records = excerpt.total if _recurs_late(codes, excerpt) else excerpt.read
    return groups <= records / _LEAST_RECORDS_EACH


def _recurs_late(codes: Ints, excerpt: Excerpt) -> bool:
    """Whether values come back much later, and so also in the records that were not read."""
    earlier, later = neighbours(crossed(codes, excerpt.partitions))
    far = _LASTING_GAP * len(excerpt) / count(excerpt.partitions)
    return bool(len(later) and np.median(later - earlier) >= far)


def _looks_like_ids(column: Column) -> bool:
    """Whether it looks like device numbers: used about equally, with no peak, and not 0 or 1."""
    if set(column.finite.tolist()) <= {0.0, 1.0}:
        return False
    sizes = np.bincount(column.codes)
    rows, seen_again = len(column.codes), 1 - (sizes == 1).sum() / len(column.codes)
    as_if_even = rows * (rows - 1) / 2 / max(pairs(column.codes), 1)
    return bool(as_if_even * seen_again >= _EVENLY * len(sizes))


def _is_prose(column: Column) -> bool:
    words = [len(text.split()) for text in column.texts[:100]]
    return bool(np.median(words) >= _LEAST_WORDS_OF_PROSE)
