"""Undoes each departure from the paper in turn, for docs/method.md.

SDCOR_DATASETS=FOLDER python -m benchmarks.ablation
"""

from contextlib import ExitStack
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import labelled
from benchmarks.accuracy import judge
from benchmarks.labelled import pair, print_head, print_row
from sdcor_stream.core.arithmetic.gaussian import Moments
from sdcor_stream.core.miniclusters.minicluster import Minicluster

SEEDS = range(2)
GROUPS = {
    "Paper's seven": labelled.PAPER_SETS,
    "Other eight": labelled.OTHER_SETS,
    "Shapes": labelled.SHAPED,
    "Noise": labelled.NOISE,
}


def _never(groups, _):
    return np.zeros(len(groups), bool)


def _grown_about_a_fixed_mean(self, more):
    own, step = self.moments, more.mean - self.moments.mean
    scatter = own.scatter + more.scatter + more.count * np.outer(step, step)
    moments = Moments(own.count + more.count, own.mean, scatter)
    return Minicluster(moments, self.padding, self.variance_share)


# A key with a dot is a name in sdcor_stream.core to replace. Any other is a setting.
CHANGES = {
    "Nothing": {},
    "No scaling": {"arithmetic.scaling._measure": lambda values: (0.0, 1.0)},
    "Eps at the knee": {"tuner": "knee"},
    "No sentinels": {"arithmetic.scaling._without_sentinels": lambda values, _: values},
    "No second look": {"sampling.bootstrap._MOST_LOOKS": 0},
    "No size rule": {
        "sampling.bootstrap.is_outlier_cluster": _never,
        "clustering.final.is_outlier_cluster": _never,
    },
    "No noise rule": {
        "sampling.bootstrap.is_noise": _never,
        "clustering.final.is_noise": _never,
        "sampling.bootstrap.prune_noise": lambda rows: rows,
    },
    "A fixed mean": {"miniclusters.minicluster.Minicluster.grown": _grown_about_a_fixed_mean},
    "α = β = 2": {"membership_threshold": 2, "pruning_threshold": 2},
    "Far miniclusters joined": {"clustering.final._NEAR": np.inf},
    "No patches": {"clustering.patches._MOST_PATCHES": 1},
    "Patches cut in scaled units": {"clustering.patches.cutting_unit": lambda _: 1},
    "No rounding": {"clustering.patches._ROUNDING_POWER": 1},
    "No padding of ties": {"arithmetic.gaussian._TIED_VARIANCE": 1e-6},
    "No usual departures": {"fitting.allow_departures": lambda model, *_: model},
}


def main():
    print_head("Changed", *GROUPS)
    for name, change in CHANGES.items():
        settings = {key: value for key, value in change.items() if "." not in key}
        with ExitStack() as stack:
            for key in change.keys() - settings.keys():
                stack.enter_context(mock.patch(f"sdcor_stream.core.{key}", change[key]))
            runs = [
                [judge(*make(seed), seed, **settings) for make in group.values() for seed in SEEDS]
                for group in GROUPS.values()
            ]
        print_row(name, *(pair(np.mean(group, axis=0)) for group in runs))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
