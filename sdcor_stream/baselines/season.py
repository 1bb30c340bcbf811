"""The season: what each column usually is at each time of the day, and at weekends."""

from dataclasses import dataclass

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints

_DAY_MS = 86_400_000
_SLOTS = 48
_LEAST_DAYS, _LEAST_DAYS_FOR_WEEKENDS = 4, 14
# The share of the error on held-out days that a profile must remove.
_DAILY_GAIN, _WEEKEND_GAIN = 0.15, 0.1
_FOLDS = 3
# Errors are clipped here, so that faults do not decide.
_CLIPPED_SHARE = 0.95


@dataclass(frozen=True)
class Season:
    """`profiles` has shape (2, slots, columns), for working days and weekends."""

    columns: Ints
    profiles: Floats

    def at(self, local: Floats, rows: Floats) -> Floats:
        """What to subtract from the rows. One with no time is judged at the time that suits it."""
        untimed = np.isnan(local)
        usual = _read(self.profiles, np.where(untimed, 0, local))
        if untimed.any():
            low, high = self.profiles.min(axis=(0, 1)), self.profiles.max(axis=(0, 1))
            usual[untimed] = np.nan_to_num(np.clip(rows[untimed][:, self.columns], low, high))
        offsets = np.zeros(rows.shape)
        offsets[:, self.columns] = usual
        return offsets


def fit_season(local: Floats, rows: Floats) -> Season | None:
    """A profile for each column in which one predicts days that it has not seen."""
    local, rows = local[~np.isnan(local)], rows[~np.isnan(local)]
    days, day = np.unique(local // _DAY_MS, return_inverse=True)
    if len(days) < _LEAST_DAYS:
        return None
    flat = np.abs(rows)
    most = np.array([_quantile(column, _CLIPPED_SHARE) for column in flat.T])

    def error(*, weekends: bool) -> Floats:
        total = np.zeros(rows.shape[1])
        for fold in range(_FOLDS):
            held = day % _FOLDS == fold
            profiles = _profiles(local[~held], rows[~held], weekends=weekends)
            total += np.nansum(np.minimum(abs(rows[held] - _read(profiles, local[held])), most), 0)
        return total

    none, daily = np.nansum(np.minimum(flat, most), axis=0), error(weekends=False)
    profiles, pays = _profiles(local, rows, weekends=False), daily < (1 - _DAILY_GAIN) * none
    if len(days) >= _LEAST_DAYS_FOR_WEEKENDS:
        split = error(weekends=True) < (1 - _WEEKEND_GAIN) * np.minimum(daily, none)
        profiles = np.where(split, _profiles(local, rows, weekends=True), profiles)
        pays |= split
    return Season(np.flatnonzero(pays), profiles[..., pays]) if pays.any() else None


def _quantile(values: Floats, share: float) -> float:
    known = values[~np.isnan(values)]
    return float(np.quantile(known, share)) if len(known) else 0.0


def _is_weekend(local: Floats) -> Bools:
    # The first day of 1970 was a Thursday.
    return (local // _DAY_MS + 3) % 7 >= 5


def _profiles(local: Floats, rows: Floats, *, weekends: bool) -> Floats:
    if not weekends:
        return np.stack([_profile(local, rows)] * 2)
    weekend = _is_weekend(local)
    return np.stack([_profile(local[kind], rows[kind]) for kind in (~weekend, weekend)])


def _profile(local: Floats, rows: Floats) -> Floats:
    """Each slot's median. Slots with no row are bridged."""
    slot = np.round(local % _DAY_MS * (_SLOTS / _DAY_MS)).astype(np.int64) % _SLOTS
    profile = np.zeros((_SLOTS, rows.shape[1]))
    for place, column in enumerate(rows.T):
        values, slots = column[~np.isnan(column)], slot[~np.isnan(column)]
        if len(values):
            ranked = values[np.lexsort((values, slots))]
            filled, counts = np.unique(slots, return_counts=True)
            starts = np.cumsum(counts) - counts
            medians = (ranked[starts + counts // 2] + ranked[starts + (counts - 1) // 2]) / 2
            profile[:, place] = np.interp(np.arange(_SLOTS), filled, medians, period=_SLOTS)
    return profile


def _read(profiles: Floats, local: Floats) -> Floats:
    slots = profiles.shape[1]
    place, kind = local % _DAY_MS * (slots / _DAY_MS), _is_weekend(local).astype(np.int64)
    slot = place.astype(np.int64)
    early, late = profiles[kind, slot % slots], profiles[kind, (slot + 1) % slots]
    usual: Floats = early + (late - early) * (place - slot)[:, None]
    return usual
