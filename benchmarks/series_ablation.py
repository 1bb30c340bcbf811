"""Switches off each rule on series in turn, for docs/tracker-method.md.

SDCOR_STREAMS=FOLDER python -m benchmarks.series_ablation [RULE ...]
"""

import logging
import sys
from functools import partial
from unittest import mock

import numpy as np

from benchmarks.labelled import print_head, print_row
from benchmarks.streams import cell, measured_by, streams
from sdcor_stream.series.judging import SeriesJudging
from sdcor_stream.tracking.kernel.terms import ALL, Rule


def without(rule):
    judging = partial(SeriesJudging, rules=ALL & ~rule)
    return mock.patch("sdcor_stream.detectors.series.SeriesJudging", judging)


CHANGES = {
    "nothing": without(Rule(0)),
    "joint": mock.patch("sdcor_stream.series.table.MOST_JOINT_FIELDS", 0),
    **{rule.name.lower(): without(rule) for rule in Rule},
}


def main():
    logging.disable(logging.WARNING)
    print("Cells are AUPRC / event F1 / page F1 / normal records inside incidents.")
    print_head("Without", "Mean")
    for name in sys.argv[1:] or CHANGES:
        with CHANGES[name]:
            figures = [measured_by("backtest", path) for path in streams()]
        print_row(name, cell(np.mean(figures, axis=0)))


if __name__ == "__main__":
    main()
