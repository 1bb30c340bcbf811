"""Reading times: infer a style once from a sample, then read each batch with it."""

from collections.abc import Sequence

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Floats
from sdcor_stream.formats.times.gregorian import END, FIRST
from sdcor_stream.formats.times.inference import infer_style
from sdcor_stream.formats.times.joining import read_fields
from sdcor_stream.formats.times.style import TimeStyle
from sdcor_stream.formats.times.values import Column
from sdcor_stream.formats.times.zones import wall_offsets

__all__ = ["TimeStyle", "infer_style", "read_times"]


@np.errstate(all="ignore")
def read_times(columns: Sequence[Column], style: TimeStyle, zone: str) -> Floats:
    """Whole milliseconds since 1970 in UTC, or NaN, from one column for each field.

    A time that names no zone is in `zone`. If a clock change repeats it, it is the first of the
    two. If one skips it, it is read as if the clocks had not yet changed.
    """
    wall, offset = read_fields(columns, style)
    if (is_local := np.isnan(offset)).any():
        offset = np.where(is_local, wall_offsets(wall, zone), offset)
    times = wall - offset
    return np.where((times >= FIRST) & (times < END), times, np.nan)
