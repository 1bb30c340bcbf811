"""An incident's stretch of its series, for the report."""

from dataclasses import dataclass

from sdcor_stream.baselines.readings import Input
from sdcor_stream.core.arithmetic.arrays import Floats


@dataclass(frozen=True)
class SeriesView:
    """The input behind an incident's peak, and its band, at some records in time order."""

    shown: Input
    times: Floats
    values: Floats
    low: Floats
    high: Floats
    readings: Floats | None
    """Beside a recent mean, the readings themselves."""
