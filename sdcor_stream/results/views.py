"""A field's readings around an incident, for a chart."""

from dataclasses import dataclass

from sdcor_stream.core.arithmetic.arrays import Floats


@dataclass(frozen=True)
class SeriesView:
    """Readings in time order, and the band in which each was expected. NaN is not known."""

    field: str
    is_rate: bool
    times: Floats
    readings: Floats
    low: Floats
    high: Floats
