"""Measures of incidents against the labelled events of many series, with no point adjustment."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sklearn.metrics import average_precision_score

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints

_JOINED_GAP = 15
# An incident may come so many records after its event.
_GRACE = 5
# NAB's standard profile. The start of each series is for learning, and is not scored.
_NAB_FALSE_COST = 0.11
_NAB_LEARNING_SHARE, _NAB_MOST_LEARNING_ROWS = 0.15, 750


class Judged(NamedTuple):
    """One series, in order."""

    labels: Bools
    ratios: Floats
    """Each record's score / threshold."""
    incidents: Sequence[tuple[int, int, int]]
    """Each one's first and last record, and the record at which it opened."""
    further_pages: Sequence[int] = ()
    """The records at which they were told again."""


def runs_of(marks: Bools, gap: int = _JOINED_GAP) -> Ints:
    """The first and last index of each run of marks, joined over `gap` unmarked records."""
    marked = np.flatnonzero(marks)
    if not len(marked):
        return np.empty((0, 2), np.int64)
    breaks = np.diff(marked) > gap + 1
    return np.column_stack([marked[np.append(True, breaks)], marked[np.append(breaks, True)]])


def mean_auprc(fleet: Sequence[Judged]) -> float:
    """Average precision within each series that has a label, averaged. NaN if none has."""
    each = [average_precision_score(one.labels, one.ratios) for one in fleet if one.labels.any()]
    return float(np.mean(each)) if each else np.nan


def event_measures(fleet: Sequence[Judged]) -> dict[str, float]:
    """Event precision, recall and F1. Normal records in incidents lower the precision."""
    events = caught = false = normal = normal_inside = 0
    for labels, _, incidents, _ in fleet:
        inside = np.zeros(len(labels), bool)
        for first, last, _ in incidents:
            inside[first : last + 1] = True
            false += not labels[max(first - _GRACE, 0) : last + 1].any()
        for first, last in runs_of(labels):
            events += 1
            caught += bool(inside[first : last + _GRACE + 1].any())
        normal += int((~labels).sum())
        normal_inside += int((inside & ~labels).sum())
    share = normal_inside / max(normal, 1)
    precision, recall = caught / max(caught + false, 1) * (1 - share), caught / max(events, 1)
    return {
        "event precision": precision,
        "event recall": recall,
        "event F1": 2 * precision * recall / (precision + recall) if caught else 0.0,
        "normal records in incidents": share,
    }


def page_f1(fleet: Sequence[Judged]) -> float:
    """An event is caught if a page falls in it or near it. One long incident cannot win this."""
    events = caught = false = 0
    for labels, _, incidents, further in fleet:
        pages = np.array([*(opened for _, _, opened in incidents), *further], np.int64)
        runs = runs_of(labels)
        is_near = (pages[:, None] >= runs[:, 0] - _GRACE) & (pages[:, None] <= runs[:, 1] + _GRACE)
        events, caught = events + len(runs), caught + int(is_near.any(axis=0).sum())
        false += int((~is_near.any(axis=1)).sum())
    return 2 * caught / max(events + caught + false, 1)


def nab_score(fleet: Sequence[Judged]) -> float:
    """NAB's score (Ahmad, Lavin, Purdy and Agha, 2017), where each run of labels is a window.

    Silence scores 0, and opening an incident at the start of each window, and no other, 100.
    """
    total, count = 0.0, 0
    for labels, _, incidents, _ in fleet:
        start = min(int(_NAB_LEARNING_SHARE * len(labels)), _NAB_MOST_LEARNING_ROWS)
        windows = runs_of(labels, gap=0)
        best = np.full(len(windows), -1.0)
        for opened in (opened for _, _, opened in incidents if opened >= start):
            place = int(np.searchsorted(windows[:, 0], opened, side="right")) - 1
            if place < 0:
                total -= _NAB_FALSE_COST
                continue
            first, last = windows[place]
            if opened <= last:
                worth = _nab_curve((opened - last - 1) / (last - first + 1)) / _nab_curve(-1)
                best[place] = max(best[place], worth)
            else:
                total += _NAB_FALSE_COST * _nab_curve((opened - last) / max(last - first, 1))
        scored = windows[:, 1] >= start
        total, count = total + best[scored].sum(), count + int(scored.sum())
    return float(100 * (total + count) / (2 * count)) if count else np.nan


def _nab_curve(place: float) -> float:
    """Near 1 at a window's start (place -1), 0 at its end, and near -1 a window later."""
    return float(-np.tanh(2.5 * place))
