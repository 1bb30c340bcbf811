"""Many models in one table score and explain as each does alone."""

import json
from pathlib import Path

import numpy as np
import pytest

from sdcor_stream.baselines.fitting import fit_own
from sdcor_stream.baselines.model_table import ModelTable
from sdcor_stream.baselines.pattern_table import PatternTable
from sdcor_stream.baselines.sample import GroupSample
from sdcor_stream.core.arithmetic.missing import fill_from_clusters
from sdcor_stream.core.parameters import Parameters
from sdcor_stream.core.scoring.reasons import explain
from sdcor_stream.stored.model_file import decode_model
from tests.baselines.group_data import ratios_of
from tests.released.fixtures import Release


def patterns_and_rows(width):
    rng, patterns = np.random.default_rng(0), []
    for modes in (1, 3, 2):
        rows = rng.normal(size=(400, width)) + 12 * rng.integers(modes, size=(400, 1))
        rows[:, -1] = rows[:, 0] if modes == 2 else rows[:, -1]
        sample = GroupSample(tuple(map(str, range(width))), rows)
        patterns.append(fit_own(sample, Parameters()).pattern)
    rows = rng.normal(size=(300, width))
    rows[rng.random(rows.shape) < 0.1] = np.nan
    return patterns, rows, rng.integers(3, size=300)


@pytest.mark.parametrize("width", [1, 4, 9, 20])
def test_scores_and_percentiles_match_and_do_not_depend_on_the_batch(width):
    patterns, rows, which = patterns_and_rows(width)
    table = ModelTable([pattern.model for pattern in patterns])
    nearest, scores = table.score(rows, which)
    percentiles = PatternTable(patterns).percentile(scores, which)
    for number, pattern in enumerate(patterns):
        own = which == number
        clusters, expected = pattern.model.score(rows[own])
        assert scores[own] == pytest.approx(expected, rel=1e-6)
        assert nearest[own].tolist() == clusters.tolist()
        assert percentiles[own] == pytest.approx(pattern.model.percentile(scores[own]), abs=0.01)
    alone = [table.score(rows[[row]], which[[row]])[1][0] for row in range(len(rows))]
    assert alone == scores.tolist()


@pytest.mark.parametrize("width", [1, 2, 4, 9, 20])
def test_reasons_and_fillings_match(width):
    patterns, rows, which = patterns_and_rows(width)
    rows[np.arange(300), np.arange(300) % width] += 30
    table = ModelTable([pattern.model for pattern in patterns])
    found, filled = table.explain(rows, which), table.fill(rows, which)
    assert (found.features[:, 0] >= 0).tolist() == (~np.isnan(rows).all(axis=1)).tolist()
    for number, pattern in enumerate(patterns):
        own, model = which == number, pattern.model
        wanted = explain(model, rows[own])
        used = wanted.features >= 0
        assert found.features[own].tolist() == wanted.features.tolist()
        assert found.shares[own] == pytest.approx(wanted.shares, abs=1e-6)
        assert found.expected[own][used] == pytest.approx(wanted.expected[used], abs=1e-5)
        scaled = fill_from_clusters(model.scaling.apply(rows[own]), model.clusters)
        assert filled[own] == pytest.approx(model.scaling.undo(scaled), abs=1e-5)


def test_a_released_baseline_finds_episodes_by_the_ratios_that_its_panel_gives():
    model = Release(Path(__file__).parents[1] / "fixtures" / "release-2").read("grouped-model")
    baselines = list(
        filter(None, decode_model(json.dumps(model).encode(), "It").baselines.values())
    )
    assert any(each.pattern.outline for each in baselines)
    for each in baselines:
        rows = each.scaling.undo(
            np.random.default_rng(0).normal(0, 5, (50, len(each.pattern.fields)))
        )
        assert each.ratios(rows) == pytest.approx(
            ratios_of(GroupSample(each.pattern.fields, rows), each)
        )
