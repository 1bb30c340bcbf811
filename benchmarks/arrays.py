"""`SDCOR` against scikit-learn's Isolation Forest: fit, then score, on 2 million rows."""

import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.measuring import clusters, race

ROWS = 2_000_000
WIDTHS = (10, 60)
DETECTORS = {"SDCOR": "sdcor_stream", "IsolationForest": "sklearn.ensemble"}
_SCRIPT = """
import sys, time, numpy
from {module} import {name}
rows = numpy.load(sys.argv[1])
started = time.perf_counter()
{name}(random_state=0).fit(rows).score_samples(rows)
print(time.perf_counter() - started, file=open(sys.argv[2], "a"))
"""


def main():
    for features in WIDTHS:
        with tempfile.TemporaryDirectory() as folder:
            _compare(Path(folder), features)


def _compare(folder, features):
    np.save(folder / "rows.npy", clusters(ROWS, features))

    def command(name):
        script = _SCRIPT.format(name=name, module=DETECTORS[name])
        return lambda: [sys.executable, "-c", script, folder / "rows.npy", folder / name]

    ours, forest = race({f"{name}, {features} features": command(name) for name in DETECTORS})
    own, rival = (median(map(float, (folder / name).read_text().split())) for name in DETECTORS)
    whole, calls = forest.seconds / ours.seconds, rival / own
    print(f"{whole:.2f} times as fast as a whole process")
    print(f"{calls:.2f} times as fast in the two calls alone: {own:.2f} s against {rival:.2f} s")
