"""A ring of the latest readings with their expected band, for a chart."""

import math

import numpy as np

from sdcor_stream.tracking.kernel.terms import HUGE, Record, clip

POINTS = 32
CHART = np.dtype(
    [
        ("count", "<i8"),
        ("time", "<f8"),  # The newest point's, in seconds.
        ("steps", "<f4", POINTS),  # The seconds from the point before.
        ("readings", "<f4", POINTS),
        ("lows", "<f4", POINTS),
        ("highs", "<f4", POINTS),
    ]
)


def plot(chart: Record, time: float, verdict: Record) -> None:
    """Add a point in place of the oldest. While there is no band, it has no width."""
    place, reading = chart.count % POINTS, clip(verdict.reading, HUGE)
    has_band = not math.isnan(verdict.low)
    chart.steps[place], chart.readings[place] = time - chart.time, reading
    chart.lows[place] = verdict.low if has_band else reading
    chart.highs[place] = verdict.high if has_band else reading
    chart.time, chart.count = time, chart.count + 1
