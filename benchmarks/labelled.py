"""The accuracy benchmarks' data and tables. A maker takes a seed, and gives rows and labels."""

import os
import sys
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.generators import paper_clusters
from benchmarks.shapes import HARD_SHAPES, SHAPES

# AUROC and AUPRC as published: 40 runs, with Eps and MinPts picked by hand for each set.
PUBLISHED = {
    "mammography": (0.820, 0.148),
    "adult": (0.590, 0.073),
    "shuttle": (0.969, 0.617),
    "smtp": (0.779, 0.245),
    "skin": (0.882, 0.096),
    "cover": (0.935, 0.089),
    "http": (0.999, 0.463),
}


def _read(name, seed):
    path = Path(os.environ.get("SDCOR_DATASETS", "")) / f"{name}.npz"
    if not path.is_file():
        sys.exit(f"There is no {path}. Set SDCOR_DATASETS as docs/accuracy.md describes.")
    with np.load(path) as stored:
        return stored["X"].astype(float), stored["y"].ravel() > 0


def _stored(*names):
    return {name: partial(_read, name) for name in names}


def _shape(make, seed):
    return make(np.random.default_rng(seed))


PAPER_SETS = _stored(*PUBLISHED)
OTHER_SETS = _stored(
    "annthyroid", "pendigits", "satimage2", "pageblocks", "campaign", "musk", "magic", "letter"
)
SYNTHETIC = _stored("local2d", "global2d") | {
    f"recipe, {features} features": partial(paper_clusters, 50_000, features, 6, 500)
    for features in (30, 40, 50, 60)
}
NOISE = {
    f"{percent}% noise": partial(paper_clusters, 20_000, 2, 4, 200 * percent)
    for percent in (50, 100, 150)
}
SHAPED = {name: partial(_shape, make) for name, make in SHAPES.items()}
HARD = {name: partial(_shape, make) for name, make in HARD_SHAPES.items()}


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_head(*cells):
    print()
    print_row(*cells)
    print("|---" * len(cells) + "|")


def pair(figures):
    return "{:.3f} / {:.3f}".format(*figures[:2])
