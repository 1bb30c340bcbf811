"""`backtest` on Parquet: its speed, its memory, and its pages on pure noise."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import cost_of, race
from tests.support.commands import PROGRAM
from tests.support.fleets import IN_CONTEXT

READINGS, DAY_STEPS = 5_000_000, 1_440
NOISE_SERIES, NOISE_DAYS, YOUNG_DAYS = 400, 20, 2
NOISE = {
    "normal": lambda rng, shape: rng.normal(20, 1, shape),
    "lognormal": lambda rng, shape: rng.lognormal(0, 1, shape),
    "Poisson": lambda rng, shape: rng.poisson(np.geomspace(0.1, 100, shape[1]), shape) * 1.0,
}
_FIRST_MS = 1_760_000_000_000


def write_fleet(path, series, steps, draw=NOISE["normal"]):
    """One field, each minute."""
    names = pd.Categorical.from_codes(
        np.tile(np.arange(series), steps), [f"device-{each}" for each in range(series)]
    )
    times = np.repeat(_FIRST_MS + 60_000 * np.arange(steps), series)
    readings = draw(np.random.default_rng(0), (steps, series)).ravel()
    frame = pd.DataFrame({"device": names, "ts": times, "a": readings})
    frame.to_parquet(path, row_group_size=100_000)
    return path


def backtest(path, *flags):
    return [*PROGRAM, "backtest", path, *IN_CONTEXT, *flags]


def speed(folder):
    paths = {n: write_fleet(folder / f"{n}.parquet", n, READINGS // n) for n in (1, 10_000)}
    costs = race({f"{n:,} series": backtest(path).copy for n, path in paths.items()})
    for series, cost in zip(paths, costs, strict=True):
        print(f"{series:,} series: {READINGS / cost.seconds:,.0f} readings a second")


def memory(folder):
    scores = folder / "scores.parquet"
    for series, budget in ((20_000, "512MiB"), (50_000, "1GiB")):
        path = write_fleet(folder / "fleet.parquet", series, 100)
        cost = cost_of(backtest(path, "--memory", budget, "--output", scores))
        judged = (
            pd.read_parquet(scores, columns=["baseline"]).tail(series).baseline == "own"
        ).sum()
        print(f"{series:,} series in {budget}: {cost}, {judged:,} judged", flush=True)


def noise(folder):
    incidents, grown = folder / "incidents.jsonl", _FIRST_MS + YOUNG_DAYS * DAY_STEPS * 60_000
    for name, draw in NOISE.items():
        path = write_fleet(folder / "noise.parquet", NOISE_SERIES, NOISE_DAYS * DAY_STEPS, draw)
        cost_of(backtest(path, "--incidents", incidents))
        lines = incidents.read_text().splitlines()
        times = np.array([page["time"] for line in lines for page in json.loads(line)["pages"]])
        millions = NOISE_SERIES * (NOISE_DAYS - YOUNG_DAYS) * DAY_STEPS / 1e6
        print(
            f"{name} noise: {(times >= grown).sum()} pages in {millions:.1f} million readings, "
            f"and {(times < grown).sum()} in the first two days",
            flush=True,
        )


def main(parts=(speed, memory, noise)):
    with tempfile.TemporaryDirectory() as folder:
        for part in parts:
            part(Path(folder))
