"""Scoring a DataFrame, with the options of the command line."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from time import monotonic
from typing import Any

import msgspec
import numpy as np

from sdcor_stream.budget import batch_rows
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.detectors.detector import Detector
from sdcor_stream.errors import UsageError
from sdcor_stream.features.context import context_of
from sdcor_stream.files.models import load_model
from sdcor_stream.files.models import save_model as write_model
from sdcor_stream.files.source import FileBatch, FileSource
from sdcor_stream.formats.columns import ColumnFormat, Columns
from sdcor_stream.formats.options import DataOptions, share_of
from sdcor_stream.observe.observer import Observer
from sdcor_stream.observe.summary import log_summary
from sdcor_stream.results.scores import NO_CLUSTER, Scores
from sdcor_stream.service.file.scoring import FileScoring, model_file
from sdcor_stream.service.passes.settings import Settings
from sdcor_stream.service.passes.workers import Workers


def score_frame(
    frame: Any,
    *,
    group_by: str | Sequence[str] = (),
    time: str | Sequence[str] = (),
    timezone: str | None = None,
    holidays: str | None = None,
    features: str | Sequence[str] = (),
    ignore: str | Sequence[str] = (),
    categories: str | Sequence[str] = (),
    missing: Sequence[float | str] = (),
    tolerance: str | Sequence[str] | Mapping[str, float | str] = (),
    direction: str | Sequence[str] | Mapping[str, str] = (),
    alarm_share: float | str | None = None,
    model: str | Path | None = None,
    save_model: str | Path | None = None,
    **method: Any,
) -> Any:
    """Score each row of a pandas DataFrame, as `sdcor-stream score` would score it in a file.

    The arguments are that command's flags; `method` takes its Model flags, such as `threshold` or
    `seed`. `group_by` and `time` may also name a level of the index.

    The result has the frame's index, and the columns `score`, `threshold`, `percentile`, `outlier`,
    `cluster` and `reasons`, and in context `baseline`. A row that cannot be read has a NaN score.
    """
    if not hasattr(frame, "iloc") or not hasattr(frame, "columns"):
        raise UsageError("score_frame takes a pandas DataFrame. For arrays, use SDCOR.")
    if unknown := method.keys() - {field.name for field in fields(Parameters)}:
        raise UsageError(f"score_frame takes no {min(unknown)!r}. See help(score_frame).")
    started = monotonic()
    settings = Settings(
        DataOptions(
            features=_names(features),
            ignore=_names(ignore),
            categories=_names(categories),
            missing=_names(missing),
            tolerance=_names(tolerance),
            direction=_names(direction),
            alarm_share=None if alarm_share is None else share_of(alarm_share),
        ),
        Parameters(**method),
        context=context_of(_names(group_by), _names(time), timezone, holidays),
    )
    if model:
        settings = settings.with_model(load_model(Path(model)))
    source, observer = (
        _Frame(frame, settings.context.fields if settings.context else ()),
        Observer(),
    )
    detector, _, notes, in_order = model_file(source, settings, Workers(), observer)
    if save_model:
        write_model(detector, Path(save_model))
    result = _Result(len(frame), detector)
    tally = FileScoring(in_order, detector, settings).run(result.add, observer)
    log_summary("Done", detector, tally, monotonic() - started, "bad row", notes)
    return type(frame)(result.columns, index=frame.index)


def _names(names: str | Sequence[object] | Mapping[str, object]) -> tuple[str, ...]:
    if isinstance(names, Mapping):
        return tuple(f"{name}={value}" for name, value in names.items())
    return (names,) if isinstance(names, str) else tuple(map(str, names))


class _Frame(FileSource):
    def __init__(self, frame: Any, placing: Sequence[str]) -> None:
        columns = {str(name): frame.iloc[:, place] for place, name in enumerate(frame.columns)}
        if len(columns) < len(frame.columns):
            raise UsageError("Two columns of the frame have the same name. Rename one.")
        for level in (name for name in placing if name in frame.index.names):
            columns.setdefault(level, frame.index.get_level_values(level).to_series())
        self._columns, self.format, self.extent = columns, ColumnFormat(), len(frame)

    def batches(self) -> Iterator[FileBatch]:
        step = batch_rows(len(self._columns))
        for start in range(0, self.extent, step):
            arrays = {n: _array(c.iloc[start : start + step]) for n, c in self._columns.items()}
            offsets = np.arange(start, min(start + step, self.extent))
            yield FileBatch(offsets=offsets, payloads=Columns(arrays), extent=len(offsets))


def _array(column: Any) -> Any:
    """Numbers as they are, and all else as plain objects. Times become text, as in a file."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return column.to_numpy()
    if column.dtype.kind == "M":
        has_zone = column.dt.tz is not None
        moments = (column.dt.tz_convert(None) if has_zone else column).to_numpy()
        values = np.datetime_as_string(moments, "ms", "UTC" if has_zone else "naive").astype(object)
    else:
        values = np.array(column.astype(object), object)
    values[column.isna().to_numpy()] = None
    return values


class _Result:
    def __init__(self, count: int, detector: Detector) -> None:
        self.columns = {
            "score": np.full(count, np.nan),
            "threshold": np.full(count, np.nan if detector.context else detector.threshold),
            "percentile": np.full(count, np.nan),
            "outlier": np.zeros(count, bool),
            "cluster": np.full(count, NO_CLUSTER),
            "reasons": np.full(count, None, object),
        }
        if detector.context:
            self.columns["baseline"] = np.full(count, None, object)

    def add(self, scores: Scores) -> None:
        columns, rows = self.columns, scores.offsets
        columns["score"][rows], columns["percentile"][rows] = scores.scores, scores.percentiles
        columns["outlier"][rows], columns["cluster"][rows] = scores.outliers, scores.clusters
        for index, reasons in scores.reasons.items():
            columns["reasons"][rows[index]] = msgspec.to_builtins(reasons)
        columns["threshold"][rows] = scores.thresholds
        if placed := scores.placement:
            columns["baseline"][rows] = placed.baselines
