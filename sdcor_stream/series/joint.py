"""The joint judge: SDCOR on a series' fields together, fitted again at set counts of rows.

Trackers see each field alone. This sees a row between two modes, and fields that disagree.
"""

import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdcor_stream.baselines.model_table import ModelTable
from sdcor_stream.baselines.modes import fit_modes
from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints, order_of
from sdcor_stream.core.chunks import fit_chunks
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.core.sampling.reservoir import row_hashes
from sdcor_stream.core.scoring.model import Model
from sdcor_stream.core.scoring.reasons import Reasons
from sdcor_stream.series.table import JointModel, SeriesTable
from sdcor_stream.tracking.kernel.terms import HIGHEST_RATIO

# A series' first fit comes by lot between this count and twice as many, or a whole fleet's would
# come at once. Each later one comes at a multiple of the one before, up to a longest step.
_FIRST_FIT_ROWS, _FIT_GROWTH, _LONGEST_FIT_STEP = 200, 3, 8_000
# Until then a series has the quick model, as fits are frequent and a large fleet's would stall it.
_LEAST_SDCOR_ROWS = 1_800
_LEAST_FIELD_ROWS = 100
# A new row enters a full sample as if no more than this many samples' worth had come before it.
_MEMORY_IN_SAMPLES = 16
# DBSCAN's time grows with the square of its rows. The other rows are absorbed afterwards.
_BOOTSTRAP_ROWS = 256
# Noise that is added to the residuals, so that a field that has never moved gets a spread.
_JITTER = 0.15
# The clusters fit their sample closely, so they alarm only this far beyond their own threshold,
# and beyond the sample's farthest rows.
_THRESHOLD_MARGIN, _PEAK_MARGIN, _PEAK_SHARE = 2.5, 3.0, 0.995
# More fields disagree in more harmless ways, so the margin grows with this power of their count.
_WIDTH_POWER = 0.5
# New models make a small table. Small tables are joined as they add up, until they have this many.
_SERIES_IN_A_TABLE = 1_024


class JointJudge:
    """Keeps the samples and models of a table's series. A row is judged before it is sampled."""

    def __init__(self, table: SeriesTable, parameters: Parameters) -> None:
        self._table, self._parameters = table, replace(parameters, threshold=None)
        self._places: dict[int, tuple[JointModels, int]] = {}
        self._small_tables: dict[tuple[str, ...], list[JointModels]] = defaultdict(list)

    def judge(self, which: Ints, inputs: Floats, learns: Bools) -> "JointScores":
        """Judge rows of the series `which`, and sample those that are marked to learn."""
        table, parts = self._table, list[tuple[JointModels, Ints, Ints]]()
        rows = np.flatnonzero(
            table.has_sample((table.slots[which] >= 0).sum(axis=1)) & (which >= 0)
        )
        while len(rows):
            series, sampled = which[rows], table.series["sampled"]
            numbers = sampled[series] + counts_before(series, learns[rows])
            due = np.maximum(table.series["next_fit"][series], _FIRST_FIT_ROWS)
            now = numbers < due
            parts += self._models_for(rows[now], series[now])
            taken = now & learns[rows]
            self._sample(series[taken], numbers[taken], inputs[rows[taken]])
            for each in series[taken & (numbers + 1 == due)].tolist():
                self._fit_or_wait(each)
            rows = rows[~now]
        return JointScores(parts, inputs)

    def _sample(self, series: Ints, numbers: Ints, inputs: Floats) -> None:
        """Reservoir sampling, in which a row's lot follows from its number in its series."""
        table, size = self._table, self._table.samples.shape[1]
        np.maximum.at(table.series["sampled"], series, numbers + 1)
        lots = (row_hashes(self._parameters.seed, 0, numbers) >> np.uint64(1)).astype(np.int64)
        places = np.where(
            numbers < size, numbers, lots % np.minimum(numbers + 1, _MEMORY_IN_SAMPLES * size)
        )
        row, column = np.nonzero((table.slots[series] >= 0) & (places < size)[:, None])
        table.samples[table.slots[series[row], column], places[row]] = inputs[row, column]

    def _fit_or_wait(self, series: int) -> None:
        """The lot follows from the sample, so that it depends on the series' readings alone."""
        table, counts = self._table, self._table.series[series]
        if counts["next_fit"]:
            self._fit(series)
            counts["next_fit"] += min((_FIT_GROWTH - 1) * counts["next_fit"], _LONGEST_FIT_STEP)
        else:
            own = np.nan_to_num(table.samples[table.slots[series][table.slots[series] >= 0]])
            lot = sum(zlib.crc32(field.tobytes()) for field in own) % (_FIRST_FIT_ROWS - 1)
            counts["next_fit"] = _FIRST_FIT_ROWS + 1 + lot

    def _fit(self, series: int) -> None:
        table, parameters = self._table, self._parameters
        columns = np.flatnonzero(table.slots[series] >= 0)
        rows = table.samples[table.slots[series, columns]].T.astype(np.float64)
        is_common = (~np.isnan(rows)).sum(axis=0) >= _LEAST_FIELD_ROWS
        rows, columns = rows[:, is_common], columns[is_common]
        if not table.has_sample(np.array(len(columns))):
            return
        rows = rows[~np.isnan(rows).all(axis=1)]
        if table.is_timed:
            model = _fit_residuals(rows, parameters, int(table.series["sampled"][series]))
        else:
            model = fit_chunks(lambda: [rows], parameters).model
        # The series' own histogram ranks its scores, so the model needs no percentiles.
        model = replace(model, percents=np.zeros(1), quantiles=np.zeros(1)).at_rest()
        table.joints[series] = JointModel(tuple(table.fields[c] for c in columns), model)
        table.refitted.add(series)

    def _models_for(self, rows: Ints, series: Ints) -> Iterator[tuple["JointModels", Ints, Ints]]:
        """The rows that have a model, by their table, with each one's place in it."""
        self._renew_tables()
        distinct, which = np.unique(series, return_inverse=True)
        numbers: dict[JointModels | None, int] = {}
        places = [self._places.get(each, (None, 0)) for each in distinct.tolist()]
        number = np.array([numbers.setdefault(t, len(numbers)) for t, _ in places], np.int64)[which]
        place = np.array([place for _, place in places], np.int64)[which]
        for models, each in numbers.items():
            if models:
                yield models, rows[number == each], place[number == each]

    def _renew_tables(self) -> None:
        table, alike = self._table, defaultdict(list)
        if table.refitted >= self._places.keys():
            # The fields may have moved to other columns.
            self._small_tables.clear()
        for series in table.refitted:
            self._places.pop(series, None)
            if joint := table.joints.get(series):
                alike[joint.fields].append(series)
        for fields, fitted in alike.items():
            small, members = self._small_tables[fields], fitted
            while small and len(small[-1].members) <= 2 * len(members):
                old = small.pop()
                members += [each for each in old.members if self._places.get(each, [0])[0] is old]
            columns = [table.fields.index(name) for name in fields]
            for start in range(0, len(members), _SERIES_IN_A_TABLE):
                some = members[start : start + _SERIES_IN_A_TABLE]
                models = JointModels(columns, some, [table.joints[each].model for each in some])
                self._places |= {each: (models, place) for place, each in enumerate(some)}
                small += [models] * (len(some) < _SERIES_IN_A_TABLE)
        table.refitted.clear()


class JointModels:
    """The models of some series that have the same fields."""

    def __init__(self, columns: list[int], members: list[int], models: list[Model]) -> None:
        self.members = members
        self.columns, self.table = np.array(columns), ModelTable(models)
        self.thresholds = np.array([model.threshold for model in models])


@dataclass(frozen=True)
class JointScores:
    """A batch's inputs, and the models that stood when each of its rows came."""

    parts: list[tuple[JointModels, Ints, Ints]]
    inputs: Floats

    def ratios(self) -> tuple[Floats, Ints]:
        """Each row's score / threshold and nearest cluster, or NaN and -1 if it has no model."""
        ratios, clusters = np.full(len(self.inputs), np.nan), np.full(len(self.inputs), -1)
        for models, rows, places, inputs in self._parts_with_inputs():
            clusters[rows], scores = models.table.score(inputs, places)
            # Rounded, as the last bits depend on which other series share the table.
            ratios[rows] = np.minimum(scores / models.thresholds[places], HIGHEST_RATIO).round(6)
        return ratios, clusters

    def explain(self) -> Reasons:
        """Each row's reasons, with the inputs' columns for features."""
        reasons = Reasons.blank(len(self.inputs))
        for models, rows, places, inputs in self._parts_with_inputs():
            found = models.table.explain(inputs, places)
            reasons.features[rows] = np.where(
                found.features >= 0, models.columns[found.features], -1
            )
            reasons.expected[rows], reasons.shares[rows] = found.expected, found.shares
        return reasons

    def take(self, rows: Ints, hidden: Bools | bool = False) -> "JointScores":
        """Those of some rows, with the inputs that are marked as missing."""
        new = np.full(len(self.inputs), -1)
        new[rows] = np.arange(len(rows))
        parts = [(m, new[own][new[own] >= 0], at[new[own] >= 0]) for m, own, at in self.parts]
        return JointScores(parts, np.where(hidden, np.nan, self.inputs[rows]))

    def _parts_with_inputs(self) -> Iterator[tuple[JointModels, Ints, Ints, Floats]]:
        for models, rows, places in self.parts:
            inputs = self.inputs[np.ix_(rows, models.columns)]
            if (has := ~np.isnan(inputs).all(axis=1)).any():
                yield models, rows[has], places[has], inputs[has]


def _fit_residuals(rows: Floats, parameters: Parameters, sampled: int) -> Model:
    """SDCOR's clusters, if it finds several. It rounds a lone one, which hides disagreement."""
    rows = rows + np.random.default_rng(parameters.seed).normal(0, _JITTER, rows.shape)
    rate = parameters.sampling_rate or min(_BOOTSTRAP_ROWS / len(rows), 1)
    model = None
    if sampled >= _LEAST_SDCOR_ROWS:
        model = fit_chunks(lambda: [rows], replace(parameters, sampling_rate=rate)).model
    if not model or len(model.clusters) == 1:
        model, _ = fit_modes(rows, parameters.seed)
    peak = float(np.quantile(model.score(rows)[1], _PEAK_SHARE))
    threshold = max(_THRESHOLD_MARGIN * model.threshold, _PEAK_MARGIN * peak)
    return replace(model, threshold=threshold * (rows.shape[1] / 2) ** _WIDTH_POWER)


def counts_before(series: Ints, marks: Bools) -> Ints:
    """For each row, how many marked rows of its series come before it."""
    order = order_of(series)
    before: Ints = np.cumsum(marks[order]) - marks[order]
    counts = np.empty(len(series), np.int64)
    counts[order] = before - before[np.searchsorted(series[order], series[order])]
    return counts
