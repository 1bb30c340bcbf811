"""Scoring records in their context."""

import numpy as np

from sdcor_stream.baselines.inputs import fields_of
from sdcor_stream.baselines.panel import Panel, Verdict
from sdcor_stream.baselines.readings import Aspect, Input
from sdcor_stream.core.arithmetic.arrays import Ints, order_of
from sdcor_stream.features.fleet import BaselineKind, Fleet
from sdcor_stream.formats.fields import Fields
from sdcor_stream.history.reader import Read
from sdcor_stream.results.rarity import Rarity
from sdcor_stream.results.reason import Reason
from sdcor_stream.results.scores import Placement, Scores

_NO_MEMBER = (-1, -1)
NO_CLUSTER = -1


def judge(
    fleet: Fleet, read: Read, offsets: Ints, fields: list[Fields] | None, rarity: Rarity | None
) -> Scores:
    """A record with no baseline, or with none of its baseline's fields, scores 0."""
    count, (panels, members) = len(offsets), fleet.panels
    scores, percentiles, thresholds = np.zeros(count), np.zeros(count), np.full(count, np.nan)
    clusters, kinds = np.full(count, NO_CLUSTER), np.full(count, BaselineKind.NONE)
    reasons: dict[int, list[Reason]] = {}
    found_in = np.array([members.get(name, _NO_MEMBER) for name in read.groups.names], np.int64)
    panel_of, member_of = found_in.reshape(-1, 2)[read.groups.codes].T
    order = order_of(panel_of)
    present, starts = np.unique(panel_of[order], return_index=True)
    has_gaps = bool(np.isnan(read.readings.columns[:, 0]).any())
    for number, rows in zip(present.tolist(), np.split(order, starts[1:]), strict=False):
        if number < 0:
            continue
        panel, readings = panels[number], read.readings.take(rows)
        if has_gaps:
            values = [Input(field, Aspect.VALUE) for field in fields_of(panel.inputs)]
            seen = np.flatnonzero(~np.isnan(readings.of(values)).all(axis=1))
            rows, readings = rows[seen], readings.take(seen)
            if not len(rows):
                continue
        verdict = panel.judge(readings, member_of[rows])
        if rarity:
            verdict = _with_rarity(fleet, panel, verdict, rarity.take(rows), member_of[rows])
        scores[rows], thresholds[rows] = verdict.scores, verdict.thresholds
        percentiles[rows], clusters[rows] = verdict.percentiles, verdict.clusters
        kinds[rows] = BaselineKind.SHARED if panel.is_shared else BaselineKind.OWN
        if (flagged := verdict.scores > verdict.thresholds).any():
            found = panel.explain(readings.take(flagged), member_of[rows[flagged]])
            for row, causes in zip(rows[flagged].tolist(), found, strict=True):
                reasons[row] = [
                    Reason(c.field, c.value, c.expected, c.share, c.aspect.value).rounded()
                    for c in causes
                ]
    if rarity:
        reasons = {row: rarity.reasons(row, scores[row], each) for row, each in reasons.items()}
    context = fleet.context
    placement = Placement(
        read.groups if context.group_by else None,
        read.times if context.time else None,
        thresholds,
        kinds,
    )
    outliers, percentiles = scores > thresholds, percentiles.round(2)
    return Scores(
        fleet.id, offsets, scores, percentiles, outliers, clusters, reasons, fields, placement
    )


def _with_rarity(
    fleet: Fleet, panel: Panel, verdict: Verdict, rarity: Rarity, members: Ints
) -> Verdict:
    """A baseline knows nothing of categories, so its threshold makes room for their usual part."""
    groups = [group for group, _ in rarity.keys[0]]
    by_group = {group: rarity.categories.usual(group) for group in set(groups)}
    usual, scores = np.array(list(map(by_group.__getitem__, groups))), rarity.raised(verdict.scores)
    thresholds = (
        verdict.thresholds if fleet.fixed_threshold else np.sqrt(verdict.thresholds**2 + usual)
    )
    percentiles = panel.percentile(np.sqrt(np.maximum(scores**2 - usual, 0)), members)
    return Verdict(
        scores, thresholds, np.maximum(percentiles, verdict.percentiles), verdict.clusters
    )
