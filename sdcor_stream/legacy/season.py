"""The season: what each column usually is at each time of the day, and at weekends."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints
from sdcor_stream.core.arithmetic.scaling import Scaling

_DAY_MS = 86_400_000
_SLOTS = 48


@dataclass(frozen=True)
class Season:
    """The usual level of some columns through the day, and how far they stray from it."""

    columns: Ints
    profiles: Floats
    """Shape (2, slots, columns), for working days and weekends."""
    spreads: Floats
    """Shape (slots, columns)."""


class SeasonTable:
    """The seasons of several patterns of one width. None is a flat one."""

    def __init__(self, seasons: Sequence[Season | None], width: int) -> None:
        self._is_flat = not any(seasons)
        count = 0 if self._is_flat else len(seasons)
        # Each slot has its levels, and then its spreads.
        self._table = np.zeros((count, 2, _SLOTS, 2 * width))
        self._table[..., width:] = 1
        for table, season in zip(self._table, seasons, strict=False):
            if season:
                table[..., season.columns] = season.profiles
                table[..., width + season.columns] = season.spreads
        self._lowest, self._highest = self._table.min(axis=(1, 2)), self._table.max(axis=(1, 2))

    def at(self, local: Floats, rows: Floats, which: Ints) -> Scaling:
        """Each cell's usual level and spread. A row with no time gets the time that suits it."""
        width, untimed = rows.shape[1], np.isnan(local)
        if self._is_flat:
            return Scaling(np.zeros(width), np.ones(width))
        usual = _read(self._table, np.where(untimed, 0, local), which)
        if untimed.any():
            low, high = self._lowest[which[untimed]], self._highest[which[untimed]]
            nearest = np.clip(rows[untimed], low[:, :width], high[:, :width])
            usual[untimed] = np.hstack([np.nan_to_num(nearest), high[:, width:]])
        return Scaling(usual[:, :width], usual[:, width:])


def _day_and_place(local: Floats) -> tuple[Ints, Floats]:
    """The day's number, and the slots since its start. Floats' own divmod is ten times as slow."""
    day = np.floor(local / _DAY_MS)
    return day.astype(np.int64), (local - day * _DAY_MS) * (_SLOTS / _DAY_MS)


def _is_weekend(day: Ints) -> Bools:
    # The first day of 1970 was a Thursday.
    return (day + 3) % 7 >= 5


def _read(tables: Floats, local: Floats, which: Ints) -> Floats:
    """Between two slots of each row's table. `tables` has shape (tables, 2, slots, columns)."""
    day, place = _day_and_place(local)
    slot, first = place.astype(np.int64), (2 * which + _is_weekend(day)) * _SLOTS
    slots = tables.reshape(-1, tables.shape[-1])
    early, usual = (slots.take(first + (slot + step) % _SLOTS, axis=0) for step in (0, 1))
    usual -= early
    usual *= (place - slot)[:, None]
    usual += early
    return usual
