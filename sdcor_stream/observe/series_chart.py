"""An incident's series, drawn in the band that its baseline expects."""

import numpy as np
from matplotlib.axes import Axes

from sdcor_stream.observe.charts import INK, NORMAL, OUTLIER, label_of, time_axis
from sdcor_stream.observe.picture import FARTHEST
from sdcor_stream.results.views import SeriesView

_LINES = {"value": "reading", "recent": "recent mean", "rate": "rate each second"}
# So that an incident of one record still shows.
_LEAST_SHADED_SHARE = 0.004


def draw_series(axes: Axes, view: SeriesView, span: tuple[int | None, int | None]) -> None:
    """`span` has the times of the incident's first and last outlier."""
    times, width = view.times, max(float(np.ptp(view.times)), 1)
    low, high, values = np.clip([view.low, view.high, view.values], -FARTHEST, FARTHEST)
    axes.fill_between(times, low, high, color=NORMAL, alpha=0.2, linewidth=0, label="expected")
    if view.readings is not None:
        readings = np.clip(view.readings, -FARTHEST, FARTHEST)
        axes.plot(times, readings, color=INK, alpha=0.3, linewidth=0.6, label=_LINES["value"])
    known = ~np.isnan(values)
    axes.plot(times[known], values[known], color=INK, linewidth=1, label=_LINES[view.shown.aspect])
    if span[0] is not None and span[1] is not None:
        room = _LEAST_SHADED_SHARE * width
        shade = min(span[0], span[1]) - room, max(span[0], span[1]) + room
        axes.axvspan(*shade, color=OUTLIER, alpha=0.16, linewidth=0, label="incident")
    axes.set_ylabel(label_of(view.shown.field))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0)
    time_axis(axes, float(times[0]), width)
