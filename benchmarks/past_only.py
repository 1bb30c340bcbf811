"""One series as `live` sees it: each epoch is judged by the model of the epochs before it."""

import time

import numpy as np

from sdcor_stream.baselines.panel import Panel
from sdcor_stream.legacy.readings import Readings
from sdcor_stream.legacy.series import Tails, step
from sdcor_stream.budget import Budget
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.legacy.series_reader import Read
from sdcor_stream.features.choosing.choice import Features
from sdcor_stream.features.context import Context
from sdcor_stream.features.placing import Groups
from sdcor_stream.formats.options import DataOptions
from sdcor_stream.history.census import Census
from sdcor_stream.history.fitting import FleetFitting, GroupFit
from sdcor_stream.history.history import DEFAULT_SPAN_SECONDS, History
from sdcor_stream.history.intake import Intake

# Epochs are short beside the history, so that the product's own rule decides when to fit again.
_LEAST_EPOCH_ROWS, _MOST_EPOCH_ROWS, _EPOCH_SHARE = 10, 250, 0.05
_NAME = "{}"


def ratios_from_the_past(series, seed):
    """Each row's score / threshold, which is 0 until there is a baseline."""
    measures = series.drop(columns=["entity", "timestamp", "label"]).sort_index(axis=1)
    fields, values = tuple(measures.columns), measures.to_numpy(float)
    times = series["timestamp"].to_numpy("datetime64[ms]").astype(float)
    history = History(Context(time=("timestamp",)), DEFAULT_SPAN_SECONDS)
    tails, fleet, ratios = Tails.blank(1, len(fields)), None, np.zeros(len(series))
    for rows in _epochs(len(series)):
        codes = np.zeros(len(rows), np.int64)
        stepped = step(tails, codes, times[rows], values[rows])
        readings = Readings(fields, stepped.columns, stepped.times)
        read = Read(Groups([_NAME], codes), readings, times[rows], stepped.times, stepped.late)
        if fleet and (baseline := fleet.baselines[_NAME]):
            verdict = Panel([baseline]).judge(readings, codes)
            is_read = ~np.isnan(values[rows]).all(axis=1)
            ratios[rows] = verdict.scores / verdict.thresholds * is_read
        _take_in(history, read, rows, seed)
        fitting = FleetFitting(
            history, fleet, DataOptions(), Parameters(seed=seed), _fit_all, lambda: None
        )
        fleet = fitting.fit(Features(list(fields)))
    return ratios


def _epochs(count):
    start = 0
    while start < count:
        rows = int(np.clip(_EPOCH_SHARE * start, _LEAST_EPOCH_ROWS, _MOST_EPOCH_ROWS))
        yield np.arange(start, min(start + rows, count))
        start += rows


def _take_in(history, read, offsets, seed):
    fields, census = read.readings.fields, Census(history.context)
    census.records[_NAME], census.widths[_NAME] = len(offsets), len(fields)
    census.last_times[_NAME] = [(each,) for each in read.times[-3:].tolist()]
    history.open_epoch(census, fields, Budget().history_bytes, time.time())
    intake = Intake(history, fields, seed)
    intake.add(read, 0, offsets)
    intake.flush()
    history.close_epoch()


def _fit_all(fits):
    return map(GroupFit.own, fits)
