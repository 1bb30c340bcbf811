"""--holidays: the days on which a Sunday's readings are normal too."""

from collections.abc import Container
from datetime import date, timedelta
from functools import cache

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats
from sdcor_stream.errors import UsageError
from sdcor_stream.formats.unreadable import quoted

_DAY_MS = 86_400_000
# The days since 1970 for which holidays are looked up. A time outside them is a broken clock's.
_DAYS = range(130 * 365)


def check_calendar(code: str) -> None:
    """Refuse a code that names no calendar."""
    _calendar(code)


def is_holiday(local: Floats, code: str) -> Bools:
    """Whether each of these wall-clock times, in milliseconds, falls on a public holiday."""
    days, which = np.unique(np.nan_to_num(local // _DAY_MS, nan=-1), return_inverse=True)
    calendar, first = _calendar(code), date(1970, 1, 1)
    found = [int(day) in _DAYS and first + timedelta(day) in calendar for day in days.tolist()]
    return np.array(found, bool)[which]


@cache
def _calendar(code: str) -> Container[date]:
    import holidays  # Slow to import, and seldom needed.

    country, _, region = code.upper().partition("-")
    try:
        return holidays.country_holidays(country, region or None)
    except NotImplementedError:
        regions = holidays.list_supported_countries().get(country)
        choices = f"The regions of {country} are {', '.join(regions)}." if regions else ""
        raise UsageError(
            f"--holidays {quoted(code)} is no calendar. Give a country's ISO 3166 code, with or "
            f"without a region, such as US or DE-BY. {choices}".strip()
        ) from None
