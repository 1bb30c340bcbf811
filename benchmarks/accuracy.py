"""Prints the tables of docs/accuracy.md: SDCOR_DATASETS=FOLDER python -m benchmarks.accuracy"""

import time

import numpy as np
from sklearn.metrics import average_precision_score, roc_auc_score
from threadpoolctl import threadpool_limits

from benchmarks import labelled
from benchmarks.generators import paper_clusters
from benchmarks.labelled import PUBLISHED, pair, print_head, print_row
from benchmarks.rivals import RIVALS, ecod
from benchmarks.shapes import mixture
from sdcor_stream import SDCOR
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.core.sampling.bootstrap import bootstrap

SEEDS = range(5)


def ranking(labels, scores):
    return roc_auc_score(labels, scores), average_precision_score(labels, scores)


def judge(rows, labels, seed, **settings):
    """AUROC, AUPRC, and the shares of the outliers and of the normal rows that raise an alarm."""
    margins = SDCOR(random_state=seed, **settings).fit(rows).decision_function(rows)
    alarms = margins < 0
    return *ranking(labels, -margins), alarms[labels].mean(), alarms[~labels].mean()


def summary(runs):
    mean, spread = runs.mean(axis=0), runs.std(axis=0, ddof=1)
    return pair(mean), pair(spread), f"{mean[2]:.1%}", f"{mean[3]:.2%}"


def real_sets(makers, published):
    paper = ["Paper"] if published else []
    print_head("Set", "SDCOR", "Spread", "Caught", "False alarms", *RIVALS, *paper)
    ours, theirs = [], []
    for name, make in makers.items():
        rows, labels = make(0)
        ours.append(np.array([judge(rows, labels, seed) for seed in SEEDS]))
        rivals = [
            np.mean([ranking(labels, rival(rows, seed)) for seed in seeds], axis=0)
            for rival in RIVALS.values()
            for seeds in [[0] if rival is ecod else SEEDS]
        ]
        theirs.append([*rivals, published[name]] if published else rivals)
        print_row(name, *summary(ours[-1]), *map(pair, theirs[-1]))
    print_row("**mean**", *summary(np.mean(ours, axis=0)), *map(pair, np.mean(theirs, axis=0)))


def generated_sets(makers):
    print_head("Set", "SDCOR", "Spread", "Caught", "False alarms", "Worst seed")
    for name, make in makers.items():
        runs = np.array([judge(*make(seed), seed) for seed in SEEDS])
        print_row(name, *summary(runs), pair(runs.min(axis=0)))


def clean_data():
    print_head("Features", "Gaussian mixture", "Lognormal", "Corrupted feature named first")
    for features in (1, 2, 5, 20):
        worst, named = np.zeros(2), []
        for seed in SEEDS:
            rng = np.random.default_rng(seed)
            rows, skewed = mixture(rng, 20_000, features), rng.lognormal(size=(20_000, features))
            detector = SDCOR(random_state=seed)
            flagged = [(detector.fit_predict(clean) < 0).mean() for clean in (skewed, rows)]
            worst = np.maximum(worst, flagged[::-1])
            corrupted, columns = rows[:500].copy(), rng.integers(features, size=500)
            corrupted[np.arange(500), columns] += rng.choice([-10, 10], 500)
            alarms = detector.predict(corrupted) < 0
            first = [int(reasons[0]["feature"]) for reasons in detector.explain(corrupted[alarms])]
            named += list(first == columns[alarms])
        print_row(features, *(f"{share:.2%}" for share in worst), f"{np.mean(named):.1%}")


def scalability():
    print_head("Rows", "CPU seconds to fit and score", "AUROC / AUPRC")
    for inliers in (20_000, 50_000, 100_000, 150_000, 200_000, 2_000_000):
        rows, labels = paper_clusters(inliers, 10, 4, 200)
        seconds = []
        for seed in SEEDS:
            start = time.process_time()
            scores = -SDCOR(random_state=seed).fit(rows).score_samples(rows)
            seconds.append(time.process_time() - start)
        print_row(f"{len(rows):,}", f"{np.median(seconds):.2f}", pair(ranking(labels, scores)))


def sampling_rates():
    print_head("Sampling rate", "Determinant", "AUROC / AUPRC")
    for rate in (0.005, 0.01, 0.05, 0.1, 0.3, 1.0):
        runs = []
        for seed in SEEDS:
            rows, labels = paper_clusters(10_000, 2, 1, 100, seed)
            whole = np.linalg.det(np.cov(rows[~labels].T))
            initial = bootstrap(rows[: round(rate * len(rows))], Parameters(seed=seed))
            largest = max(initial.miniclusters, key=lambda found: found.moments.count)
            volume = np.exp(largest.gaussian.log_determinant) * initial.scaling.spread.prod() ** 2
            runs.append([*judge(rows, labels, seed, sampling_rate=rate)[:2], volume / whole])
        ratios = [run[2] for run in runs]
        span = f"{min(ratios):.2f} to {max(ratios):.2f}"
        print_row(f"{rate:.1%}", span, pair(np.mean(runs, axis=0)))


def main():
    real_sets(labelled.PAPER_SETS, PUBLISHED)
    real_sets(labelled.OTHER_SETS, None)
    generated_sets(labelled.SYNTHETIC | labelled.NOISE)
    generated_sets(labelled.SHAPED)
    generated_sets(labelled.HARD)
    clean_data()
    scalability()
    sampling_rates()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
