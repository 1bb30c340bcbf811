"""The report's charts of a model and its scores, each as an SVG data address."""

import base64
import io
import math
import warnings
from collections.abc import Callable
from datetime import UTC, datetime
from itertools import accumulate
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.observe.picture import FARTHEST
from sdcor_stream.results.tally import SCORE_BOUNDS, Tally, Timeline
from sdcor_stream.stored.entries import Ellipse, Picture

NORMAL, OUTLIER, INK = "#4a7fb5", "#d1452f", "#1f2937"
_LONGEST_LABEL = 48
_CORE_RADIUS = 2
_LAST_MILLISECOND = datetime(9000, 1, 1, tzinfo=UTC).timestamp() * 1000
_DASHED: dict[str, Any] = {"color": INK, "linewidth": 0.9, "linestyle": "--"}
_STYLE: dict[Any, Any] = {
    # A field named $x$ is a name, not a formula.
    "text.parse_math": False,
    "text.usetex": False,
    # The browser draws the text, as it has fonts for every script.
    "svg.fonttype": "none",
    "svg.hashsalt": "sdcor",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#9ca3af",
    "axes.labelcolor": INK,
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.color": "#eef0f3",
    "xtick.color": "#6b7280",
    "ytick.color": "#6b7280",
    "legend.frameon": False,
}


def chart(draw: Callable[[Axes], None], width: float, height: float) -> str:
    """Draw one chart. The size is in inches."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure, svg = Figure((width, height), layout="constrained"), io.BytesIO()
        draw(figure.subplots())
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def draw_clusters(axes: Axes, picture: Picture, threshold: float, features: int) -> None:
    """The sample, and each cluster's core and its edge at the threshold."""
    points = np.array(picture.points).reshape(-1, 2)
    flagged = np.array(picture.scores) > threshold
    bulk = [points[~flagged]]
    for ellipse in picture.ellipses:
        core, edge = (_outline(ellipse, radius) for radius in (_CORE_RADIUS, threshold))
        if features == 1:
            axes.axvspan(edge[:, 0].min(), edge[:, 0].max(), color=NORMAL, alpha=0.1, linewidth=0)
            edge[:, 1] = threshold
            axes.plot(np.sort(edge[:, 0]), edge[:, 1], **_DASHED)
        else:
            axes.fill(*core.T, color=NORMAL, alpha=0.15, linewidth=0)
            axes.plot(*edge.T, **_DASHED)
        bulk.append(edge)
    low, high = _view(np.concatenate(bulk), points)
    shown = np.clip(points, low, high)
    beyond = (shown != points).any(axis=1)
    for chosen, label, colour, marker, size, alpha in (
        (~flagged, "normal", NORMAL, "o", 6, 0.5),
        (flagged & ~beyond, "outlier", OUTLIER, "o", 20, 0.9),
        (flagged & beyond, "outlier beyond the edge", OUTLIER, "D", 24, 0.9),
    ):
        if chosen.any():
            x, y = shown[chosen].T
            axes.scatter(x, y, size, colour, marker=marker, alpha=alpha, linewidths=0, label=label)
    axes.plot([], [], label="threshold", **_DASHED)
    axes.set(xlabel=label_of(picture.axes[0]), ylabel=label_of(picture.axes[1]))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0)


def draw_scores(axes: Axes, tally: Tally, threshold: float, *, is_median: bool = False) -> None:
    """The tally's bands. The count of outliers splits the band that holds the one threshold."""
    counts = (tally.score_counts.get(bound, 0) for bound in SCORE_BOUNDS)
    up_to: dict[float, int] = dict(zip(SCORE_BOUNDS, accumulate(counts), strict=True))
    up_to |= {0: 0, math.inf: tally.scored}
    label = f"{'median ' * is_median}threshold {threshold:.3g}"
    if is_median:
        threshold = min(SCORE_BOUNDS, key=lambda bound: abs(bound - threshold))
    else:
        up_to[threshold] = tally.scored - tally.outliers
    edges = sorted(up_to)
    heights, split = np.diff([up_to[edge] for edge in edges]), edges.index(threshold)
    filled = np.flatnonzero(heights)
    colours = [NORMAL if band < split else OUTLIER for band in filled]
    bars = axes.bar(filled + 0.5, heights[filled], 0.92, color=colours, log=True)
    axes.bar_label(bars, [_short(count) for count in heights[filled]], fontsize=7, color=INK)
    axes.axvline(split, label=label, **_DASHED)
    axes.set_xticks(range(len(edges)), [_short(e) if e in SCORE_BOUNDS else "" for e in edges])
    axes.set_xlim(min(filled[0], split - 1) - 0.1, max(filled[-1], split) + 1.1)
    axes.set(xlabel="score", ylabel="records", ylim=(0.6, heights.max() * 8))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda count, _: _short(count)))
    axes.minorticks_off()
    axes.grid(visible=False, axis="x")
    axes.legend(loc="upper right", borderaxespad=0)


def draw_timeline(axes: Axes, timeline: Timeline, *, in_rows: bool) -> None:
    """The outliers of each period, in front of its records."""
    starts = np.array(list(timeline.periods), float) * timeline.width
    records, outliers = np.array(list(timeline.periods.values())).T
    axes.bar(starts, outliers, timeline.width * 0.9, align="edge", color=OUTLIER)
    axes.set(ylabel="outliers", ylim=(0, max(outliers.max(), 1) * 1.1))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    behind = axes.twinx()
    behind.bar(starts, records, timeline.width, align="edge", color=NORMAL, alpha=0.13)
    behind.set_ylabel("records", color=NORMAL)
    behind.yaxis.set_major_formatter(FuncFormatter(lambda count, _: _short(count)))
    behind.grid(visible=False)
    axes.grid(visible=False)
    time_axis(axes, starts.min(), np.ptp(starts) + timeline.width, in_rows=in_rows)


def time_axis(axes: Axes, first: float, span: float, *, in_rows: bool = False) -> None:
    """Mark the x axis with rows, or with times that are given in milliseconds."""
    axes.set_xlim(first, first + span)
    if in_rows or first < 0 or first + span > _LAST_MILLISECOND:
        axes.set_xlabel("row" if in_rows else "timestamp")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.xaxis.set_major_formatter("{x:,.0f}")
        return
    ticks = first + span * np.linspace(0.05, 0.95, 4)
    times = [datetime.fromtimestamp(tick / 1000, UTC) for tick in ticks]
    if span > 86_400_000:
        labels = [f"{time:%b %d %H:%M}" for time in times]
    else:
        labels = [
            time.time().isoformat("seconds" if span > 5000 else "milliseconds") for time in times
        ]
    axes.set_xticks(ticks, labels)
    axes.set_xlabel(f"UTC, from {times[0]:%Y-%m-%d}")


def draw_k_distances(axes: Axes, distances: list[float], eps: float) -> None:
    """The sorted k-distances, and the radius that was chosen."""
    axes.plot(np.linspace(0, 100, len(distances)), distances, color=NORMAL, linewidth=1.8)
    axes.axhline(eps, label=f"Eps {eps:.3g}", **_DASHED)
    # One wild record would flatten the knee.
    top = 1.1 * max(min(distances[0], 4 * max(eps, distances[len(distances) // 10])), eps)
    axes.set(xlabel="% of the sample", ylabel="k-distance, scaled", ylim=(0, top or 1))
    axes.legend(loc="upper right")


def _outline(ellipse: Ellipse, radius: float) -> Floats:
    variances, directions = np.linalg.eigh(ellipse.covariance)
    angles = np.linspace(0, 2 * np.pi, 90)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    reach = np.minimum(radius * np.sqrt(np.maximum(variances, 0)), FARTHEST)
    outline: Floats = np.clip(ellipse.centre, -FARTHEST, FARTHEST) + circle * reach @ directions.T
    return outline


def _view(bulk: Floats, points: Floats) -> tuple[Floats, Floats]:
    """All the points, unless that would shrink the clusters to specks."""
    low, high, every = bulk.min(axis=0), bulk.max(axis=0), np.concatenate([bulk, points])
    room = (high - low) / 2
    return np.maximum(every.min(axis=0), low - room), np.minimum(every.max(axis=0), high + room)


def label_of(name: str) -> str:
    """Short, and free of the characters that XML refuses."""
    label = "".join(letter if letter.isprintable() else "\ufffd" for letter in name)
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"


def _short(count: float) -> str:
    for size, unit in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if count >= size * 0.9995:
            return f"{count / size:.3g}{unit}"
    return f"{count:.3g}"


def draw_pages(axes: Axes, days: dict[int, int]) -> None:
    """The pages of each day that had records. Days are counted from 1970."""
    axes.bar(range(len(days)), list(days.values()), 0.85, color=OUTLIER)
    ticks = np.unique(np.linspace(0, len(days) - 1, 10).round().astype(int))
    axes.set_xticks(ticks, np.array(list(days), "datetime64[D]")[ticks].astype(str))
    axes.set(ylabel="pages", xlim=(-0.6, len(days) - 0.4), ylim=(0, max(*days.values(), 1) * 1.1))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.grid(visible=False, axis="x")
