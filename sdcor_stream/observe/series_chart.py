"""The geometry of a series' chart. The template `chart.html` makes SVG of it.

Every position is a percentage of the plot's width or height, so that a chart fits any screen.
"""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats
from sdcor_stream.incidents.incident import Incident
from sdcor_stream.results.views import SeriesView

LAST_TIME = 1000 * datetime(9000, 1, 1, tzinfo=UTC).timestamp()
_FARTHEST = 1e100
_MINUTE, _HOUR, _DAY = 60, 3_600, 86_400
_TIME_STEPS = 1000.0 * np.array(
    [1, 2, 5, 15, 30]
    + [count * _MINUTE for count in (1, 2, 5, 10, 15, 30)]
    + [count * _HOUR for count in (1, 2, 3, 6, 12)]
    + [count * _DAY for count in (1, 2, 7, 14, 28, 91, 365)]
)
_MOST_TIME_TICKS, _VALUE_TICKS = 7, 4
# A line is broken where readings are this many usual gaps apart, and are not merely thinned.
_BREAK_GAPS, _BREAK_SHARE = 5, 0.04
# So that an incident of one record still shows, and a silence has room.
_LEAST_SHADE, _SILENT_SHARE = 0.5, 0.15


class Tick(NamedTuple):
    """A place on an axis, its value, and its label."""

    at: float
    value: float
    label: str


@dataclass(frozen=True)
class SeriesChart:
    """`line`, `band` and `forecast` are SVG paths."""

    line: str
    band: str
    forecast: str
    outside: list[tuple[float, float]]
    """The readings that lie outside their band."""
    shade: tuple[float, float] | None
    """The incident's start and width."""
    pages: list[Tick]
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    points: list[list[float]]
    """For a pointer: each one's x, y, time, reading, low and high."""


class _Scale(NamedTuple):
    start: float
    end: float

    def __call__(self, values: Floats) -> Floats:
        return np.round(100 * (values - self.start) / (self.end - self.start), 2)

    def at(self, value: float) -> float:
        return float(np.clip(self(np.array(value)), 0, 100))


def draw_series(
    view: SeriesView, incident: Incident | None = None, forecast: SeriesView | None = None
) -> SeriesChart:
    """A field's readings in their band, with an incident's span and pages, or the next bands."""
    whole = view.followed_by(forecast) if forecast else view
    values = np.clip(whole.columns[1:], -_FARTHEST, _FARTHEST)
    pages = [page.time for page in incident.sent_pages() if page.time] if incident else []
    x, y = _time_scale(whole.times, incident, pages), _value_scale(values)
    xs, (ys, lows, highs) = x(whole.times), y(values)
    is_read, has_band = ~np.isnan(ys), ~np.isnan(lows + highs)
    is_ahead, breaks = np.arange(len(xs)) >= len(view), _breaks(xs)
    is_outside = (values[0] < values[1]) | (values[0] > values[2])
    return SeriesChart(
        "".join(_path(xs[run], ys[run]) + "h0" for run in _runs(is_read, breaks)),
        _area(xs, lows, highs, _runs(has_band & ~is_ahead, breaks)),
        _area(xs, lows, highs, _runs(has_band & np.append(is_ahead[1:], is_ahead[-1]), breaks)),
        list(zip(xs[is_outside].tolist(), ys[is_outside].tolist(), strict=True)),
        _shade(incident, x) if incident else None,
        [Tick(x.at(time), time, str(number)) for number, time in enumerate(pages, 1)],
        _time_ticks(x),
        _value_ticks(y),
        np.column_stack([xs, ys, whole.times, *values]).tolist(),
    )


def _time_scale(times: Floats, incident: Incident | None, pages: list[int]) -> _Scale:
    start, end = float(times[0]), float(times[-1])
    if incident and incident.is_silence and incident.status == "open":
        end = max([end, *pages]) + _SILENT_SHARE * (end - start)
    return _Scale(start, end) if end > start else _Scale(start - 1_000, end + 1_000)


def _value_scale(values: Floats) -> _Scale:
    known = values[~np.isnan(values)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    room = max(0.07 * (high - low), 1e-7 * abs(high), 1e-30) if high > low else abs(high) / 10 or 1
    return _Scale(high + room, low - room)


def _shade(incident: Incident, x: _Scale) -> tuple[float, float] | None:
    if incident.first.time is None or incident.last.time is None:
        return None
    start = min(x.at(incident.first.time), 100 - _LEAST_SHADE)
    end = 100 if incident.status == "open" else x.at(incident.last.time)
    return start, round(max(end - start, _LEAST_SHADE), 2)


def _breaks(xs: Floats) -> Bools:
    """For each point, whether a long silence came before it."""
    gaps = np.diff(xs, prepend=xs[0])
    return np.asarray(gaps > max(_BREAK_GAPS * float(np.median(gaps)), 100 * _BREAK_SHARE))


def _runs(is_shown: Bools, breaks: Bools) -> list[slice]:
    """The unbroken stretches of the points that are shown."""
    is_joined = is_shown[1:] & is_shown[:-1] & ~breaks[1:]
    starts = np.flatnonzero(is_shown & ~np.append(False, is_joined))
    ends = np.flatnonzero(is_shown & ~np.append(is_joined, False)) + 1
    return list(map(slice, starts, ends))


def _path(xs: Floats, ys: Floats) -> str:
    return "M" + " ".join(map("{:g},{:g}".format, xs.tolist(), ys.tolist()))


def _area(xs: Floats, lows: Floats, highs: Floats, runs: list[slice]) -> str:
    return "".join(
        _path(np.append(xs[run], xs[run][::-1]), np.append(highs[run], lows[run][::-1])) + "Z"
        for run in runs
    )


def _time_ticks(x: _Scale) -> list[Tick]:
    least = (x.end - x.start) / _MOST_TIME_TICKS
    step = float(next((step for step in _TIME_STEPS if step >= least), least))
    form = "%b %d" if step >= 1000 * _DAY else "%H:%M" if step >= 1000 * _MINUTE else "%H:%M:%S"
    return [
        Tick(x.at(time), time, datetime.fromtimestamp(time / 1000, UTC).strftime(form))
        for time in _multiples(step, x.start, x.end)
        if 0 <= time < LAST_TIME and 3 < x.at(time) < 97
    ]


def _value_ticks(y: _Scale) -> list[Tick]:
    least = (y.start - y.end) / (_VALUE_TICKS + 1)
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * each for each in (1, 2, 5, 10) if power * each >= least)
    largest = max(abs(y.start), abs(y.end))
    units = ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")) if largest < 1e15 else ()
    size, unit = next((each for each in units if largest >= 10 * each[0]), (1, ""))
    return [
        Tick(y.at(value), value, f"{value / size:.8g}{unit if value else ''}")
        for value in _multiples(step, y.end, y.start)
    ]


def _multiples(step: float, low: float, high: float) -> list[float]:
    return [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
