"""The season: what each column usually is at each time of the day, and at weekends."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdcor_stream.core.arithmetic.arrays import Bools, Floats, Ints, order_of
from sdcor_stream.core.arithmetic.scaling import Scaling

_DAY_MS = 86_400_000
_SLOTS = 48
_LEAST_DAYS, _LEAST_DAYS_FOR_WEEKENDS = 4, 14
# The share of the error on held-out days that a profile must remove.
_DAILY_GAIN, _WEEKEND_GAIN = 0.15, 0.1
_FOLDS = 3
# Errors are clipped here, so that faults do not decide.
_CLIPPED_SHARE = 0.95
# A slot's spread leans on so many rows' worth of the whole day's, and is then averaged with it.
_PRIOR_ROWS = 10
_SPREAD_CLIPPED_SHARE = 0.98
# A slot is sharp if this quantile of its errors is so many times that of the median slot.
_SHARP_SHARE, _SHARP_FACTOR = 0.75, 5
_LEAST_DAYS_FOR_SHARP = _LEAST_SHARP_ROWS = 7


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


def fit_season(local: Floats, rows: Floats) -> tuple[Season | None, Floats]:
    """A profile for each column in which one predicts days that it has not seen.

    Also what the season leaves of the rows. That too is measured on unseen days, as a slot's few
    rows lie nearer to their own median than new ones will.
    """
    is_timed = ~np.isnan(local)
    days, day = np.unique(local[is_timed] // _DAY_MS, return_inverse=True)
    if len(days) < _LEAST_DAYS:
        return None, rows
    local, timed = local[is_timed], rows[is_timed]
    most = _quantiles(np.abs(timed), _CLIPPED_SHARE)

    def error(left: Floats) -> Floats:
        total: Floats = np.nansum(np.minimum(np.abs(left), most), axis=0)
        return total

    # Runs of days are held out together, as a day says much about the next even with no season.
    folds = day * _FOLDS // len(days)
    left = _held_out(local, timed, folds, weekends=False)
    profiles = _profiles(local, timed, weekends=False)
    pays = error(left) < (1 - _DAILY_GAIN) * error(timed)
    if len(days) >= _LEAST_DAYS_FOR_WEEKENDS:
        by_kind = _held_out(local, timed, folds, weekends=True)
        split = error(by_kind) < (1 - _WEEKEND_GAIN) * np.minimum(error(left), error(timed))
        profiles = np.where(split, _profiles(local, timed, weekends=True), profiles)
        left, pays = np.where(split, by_kind, left), pays | split
    # A median jumps between two modes, and may guess right by chance. Its wrong guesses show here.
    pays &= _variances(left, most) <= _variances(timed, most)
    left, profiles = np.where(pays, left, timed), np.where(pays, profiles, 0)
    sharp = (
        _sharp_spreads(local, left)
        if len(days) >= _LEAST_DAYS_FOR_SHARP
        else np.zeros((1, len(pays)))
    )
    if not (kept := pays | sharp.any(axis=0)).any():
        return None, rows
    spreads = np.ones((_SLOTS, len(pays)))
    spreads[:, pays] = _spreads(local, left[:, pays])
    spreads = np.maximum(spreads, sharp)
    season = Season(np.flatnonzero(kept), profiles[..., kept], spreads[:, kept])
    usual = SeasonTable([season], rows.shape[1]).at(local, timed, np.zeros(len(timed), np.int64))
    return season, left / usual.spread


def _held_out(local: Floats, rows: Floats, folds: Ints, *, weekends: bool) -> Floats:
    """What is left of each row by the profiles of the other folds."""
    left = np.empty(rows.shape)
    for held in (folds == fold for fold in range(_FOLDS)):
        profiles = _profiles(local[~held], rows[~held], weekends=weekends)
        left[held] = rows[held] - _read(profiles[None], local[held], 0)
    return left


def _spreads(local: Floats, left: Floats) -> Floats:
    """The mean error near each slot, over that of the whole day."""
    errors = np.minimum(np.abs(left), _quantiles(np.abs(left), _SPREAD_CLIPPED_SHARE))
    overall = np.nanmean(errors, axis=0)
    errors = np.divide(errors, overall, out=np.ones(left.shape), where=overall > 0)
    own = np.eye(_SLOTS)
    weights = (own + (np.roll(own, 1, 0) + np.roll(own, -1, 0)) / 2)[:, _slot(local)]
    total, count = weights @ np.nan_to_num(errors), weights @ ~np.isnan(errors)
    spreads: Floats = (1 + (total + _PRIOR_ROWS) / (count + _PRIOR_ROWS)) / 2
    return spreads


def _sharp_spreads(local: Floats, left: Floats) -> Floats:
    """A slot that strays far on most days, as at a timer's switch, gets a spread to match.

    The other slots get 0.
    """
    errors, slot = np.nan_to_num(np.abs(left)), _slot(local)
    sharp = np.zeros((_SLOTS, left.shape[1]))
    order = order_of(slot)
    for rows in np.split(order, np.flatnonzero(np.diff(slot[order])) + 1):
        if len(rows) >= _LEAST_SHARP_ROWS:
            sharp[slot[rows[0]]] = np.sort(errors[rows], axis=0)[
                int(_SHARP_SHARE * (len(rows) - 1))
            ]
    typical = np.maximum(np.median(sharp, axis=0), _quantiles(errors, _SHARP_SHARE))
    ratios = np.divide(sharp, typical, out=np.zeros(sharp.shape), where=typical > 0)
    return np.where(ratios > _SHARP_FACTOR, ratios, 0)


def _variances(rows: Floats, most: Floats) -> Floats:
    variances: Floats = np.nan_to_num(np.clip(rows, -most, most)).var(axis=0)
    return variances


def _quantiles(rows: Floats, share: float) -> Floats:
    """Each column's quantile, leaving out NaN."""
    places = (share * np.count_nonzero(~np.isnan(rows), axis=0)).astype(np.int64)
    quantiles: Floats = np.sort(rows, axis=0)[places, np.arange(rows.shape[1])]
    return quantiles


def _slot(local: Floats) -> Ints:
    return np.round(_day_and_place(local)[1]).astype(np.int64) % _SLOTS


def _day_and_place(local: Floats) -> tuple[Ints, Floats]:
    """The day's number, and the slots since its start. Floats' own divmod is ten times as slow."""
    day = np.floor(local / _DAY_MS)
    return day.astype(np.int64), (local - day * _DAY_MS) * (_SLOTS / _DAY_MS)


def _is_weekend(day: Ints) -> Bools:
    # The first day of 1970 was a Thursday.
    return (day + 3) % 7 >= 5


def _profiles(local: Floats, rows: Floats, *, weekends: bool) -> Floats:
    if not weekends:
        return np.stack([_profile(local, rows)] * 2)
    weekend = _is_weekend(_day_and_place(local)[0])
    return np.stack([_profile(local[kind], rows[kind]) for kind in (~weekend, weekend)])


def _profile(local: Floats, rows: Floats) -> Floats:
    """Each slot's median. Slots with no row are bridged."""
    slot = _slot(local).astype(np.int8)
    profile = np.zeros((_SLOTS, rows.shape[1]))
    for place, column in enumerate(rows.T):
        rising = np.argsort(column)[: np.count_nonzero(~np.isnan(column))]
        if len(rising):
            ranked = column[rising[np.argsort(slot[rising], kind="stable")]]
            counts = np.bincount(slot[rising])
            filled = np.flatnonzero(counts)
            starts, counts = (np.cumsum(counts) - counts)[filled], counts[filled]
            medians = (ranked[starts + counts // 2] + ranked[starts + (counts - 1) // 2]) / 2
            profile[:, place] = np.interp(np.arange(_SLOTS), filled, medians, period=_SLOTS)
    return profile


def _read(tables: Floats, local: Floats, which: Ints | int) -> Floats:
    """Between two slots of each row's table. `tables` has shape (tables, 2, slots, columns)."""
    day, place = _day_and_place(local)
    slot, first = place.astype(np.int64), (2 * which + _is_weekend(day)) * _SLOTS
    slots = tables.reshape(-1, tables.shape[-1])
    early, usual = (slots.take(first + (slot + step) % _SLOTS, axis=0) for step in (0, 1))
    usual -= early
    usual *= (place - slot)[:, None]
    usual += early
    return usual
