"""Accuracy on labelled streams: by `backtest`, on whole files, and by Random Cut Forest.

SDCOR_STREAMS names their folder. MODES=past,whole,forest picks among the three, and REFRESH=1 runs
the forest again.
"""

import io
import logging
import os
import sys
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import forest
from benchmarks.labelled import print_head, print_row
from sdcor_stream.cli.main import app
from sdcor_stream.evaluation.events import (
    Judged,
    event_measures,
    mean_auprc,
    nab_score,
    page_f1,
    runs_of,
)

MEASURES = (
    "AUPRC within a series",
    "event F1",
    "page F1",
    "normal records in incidents",
    "NAB's score",
)
_FLAGS = ["--group-by", "entity", "--time", "timestamp", "--label", "label", "--log-level", "error"]


def streams():
    if not (folder := os.environ.get("SDCOR_STREAMS")):
        sys.exit("Set SDCOR_STREAMS to the folder that docs/accuracy.md describes.")
    return sorted(Path(folder).glob("*.parquet"))


def measured_by(command, path):
    """The measures that a command prints, when it is run as a user would."""
    with redirect_stdout(io.StringIO()) as printed:
        app([command, str(path), *_FLAGS])
    lines = dict(
        line.rsplit(None, 1)
        for line in printed.getvalue().splitlines()
        if line.startswith(MEASURES)
    )
    return [float(lines[name]) for name in MEASURES]


def random_cut_forest(path):
    """It has alarms and no incidents, so each run of alarms stands for one."""
    fleet = [series for _, series in pd.read_parquet(path).groupby("entity")]
    verdicts = forest.scores_and_alarms(fleet, refresh=os.environ.get("REFRESH") == "1")
    judged = [
        Judged(series["label"].to_numpy() > 0, scores, [(a, b, a) for a, b in runs_of(alarms)])
        for series, (scores, alarms) in zip(fleet, verdicts, strict=True)
    ]
    events = event_measures(judged)
    inside = events["normal records in incidents"]
    return [mean_auprc(judged), events["event F1"], page_f1(judged), inside, nab_score(judged)]


MODES = {
    "past": ("Past only", lambda path: measured_by("backtest", path)),
    "whole": ("Whole file", lambda path: measured_by("evaluate", path)),
    "forest": ("Random Cut Forest", random_cut_forest),
}


def cell(figures):
    return "{:.3f} / {:.3f} / {:.3f} / {:.1%}".format(*figures)


def main():
    if not os.environ.get("SDCOR_STREAMS"):
        print("Skipped: set SDCOR_STREAMS to the folder that docs/accuracy.md describes.")
        return
    logging.disable(logging.WARNING)
    modes = [MODES[name] for name in os.environ.get("MODES", ",".join(MODES)).split(",")]
    print("Cells are AUPRC / event F1 / page F1 / normal records inside incidents.")
    print_head("Stream", *(title for title, _ in modes))
    table = {}
    for path in streams():
        table[path.stem] = [measure(path) for _, measure in modes]
        print_row(path.stem, *map(cell, table[path.stem]))
    print_row("mean", *map(cell, np.mean(list(table.values()), axis=0)))
    if "nab" in table:
        print_row("NAB's score", *(f"{figures[-1]:.1f}" for figures in table["nab"]))


if __name__ == "__main__":
    main()
