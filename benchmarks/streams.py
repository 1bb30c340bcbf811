"""Accuracy on labelled streams, on whole files and from the past alone, beside Random Cut Forest.

SDCOR_STREAMS names their folder. SEED picks the seed, and REFRESH=1 runs the forest again.
"""

import logging
import os
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import forest
from benchmarks.labelled import print_head, print_row
from sdcor_stream import score_frame
from sdcor_stream.evaluation.events import Judged, event_measures, mean_auprc, nab_score, runs_of
from sdcor_stream.incidents.rule import spans_of

STREAMS = "nab", "ms_cloud", "wsd", "smd", "batadal"
SEED = int(os.environ.get("SEED", "0"))


def _labels(series):
    return series["label"].to_numpy() > 0


def _judged(series, ratios):
    return Judged(_labels(series), ratios, spans_of(ratios))


def whole_file(frame, fleet):
    scored = score_frame(
        frame.drop(columns="label"), group_by="entity", time="timestamp", seed=SEED
    )
    ratios = (scored["score"] / scored["threshold"]).fillna(0)
    return [_judged(series, ratios[series.index].to_numpy()) for series in fleet]


def past_only(frame, fleet):
    return [_judged(series, ratios_from_the_past(series, SEED)) for series in fleet]


def random_cut_forest(frame, fleet):
    """It has alarms and no incidents, so each run of alarms stands for one."""
    verdicts = forest.scores_and_alarms(fleet, refresh=os.environ.get("REFRESH") == "1")
    return [
        Judged(_labels(series), scores, [(first, last, first) for first, last in runs_of(alarms)])
        for series, (scores, alarms) in zip(fleet, verdicts, strict=True)
    ]


MODES = {"Whole file": whole_file, "Past only": past_only, "Random Cut Forest": random_cut_forest}


def figures_of(judged):
    events = event_measures(judged)
    return mean_auprc(judged), events["event F1"], events["normal records in incidents"]


def _cell(figures):
    return "{:.3f} / {:.3f} / {:.1%}".format(*figures)


def main():
    if not (folder := os.environ.get("SDCOR_STREAMS")):
        print("Skipped: set SDCOR_STREAMS to the folder that docs/accuracy.md describes.")
        return
    # Rows with no value are expected here, and count as quiet.
    logging.disable(logging.WARNING)
    print("Cells are AUPRC / event F1 / normal records inside incidents.")
    print_head("Stream", *MODES)
    table, nab = [], []
    for name in STREAMS:
        frame = pd.read_parquet(Path(folder, f"{name}.parquet"))
        fleet = [series for _, series in frame.groupby("entity")]
        judged = [mode(frame, fleet) for mode in MODES.values()]
        table.append(list(map(figures_of, judged)))
        print_row(name, *map(_cell, table[-1]))
        if name == "nab":
            nab = [f"{nab_score(each):.1f}" for each in judged[1:]]
    print_row("mean", *map(_cell, np.mean(table, axis=0)))
    print_row("NAB's score", "", *nab)


if __name__ == "__main__":
    main()
