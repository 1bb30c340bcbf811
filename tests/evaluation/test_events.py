import numpy as np
import pytest

from sdcor_stream.evaluation.events import Judged, event_measures, mean_auprc, nab_score, runs_of


def marks(*runs, rows=1_000):
    marked = np.zeros(rows, bool)
    for first, last in runs:
        marked[first : last + 1] = True
    return marked


def judged(events, *incidents):
    labels = marks(*events)
    return Judged(labels, labels.astype(float), incidents)


def test_runs_are_joined_over_gaps_of_up_to_15():
    assert runs_of(marks((0, 4), (20, 21), (38, 38))).tolist() == [[0, 21], [38, 38]]
    assert runs_of(marks()).shape == (0, 2)


def test_auprc_is_averaged_over_the_series_that_have_a_label():
    blind = Judged(marks((0, 99)), np.zeros(1_000), [])
    assert mean_auprc([judged([(5, 9)]), blind, judged([])]) == pytest.approx((1 + 0.1) / 2)
    assert np.isnan(mean_auprc([judged([])]))


@pytest.mark.parametrize(("first", "is_caught"), [(205, True), (206, False)])
def test_an_incident_may_come_five_records_after_its_event(first, is_caught):
    measures = event_measures([judged([(190, 200)], (first, first, first))])
    assert measures["event recall"] == is_caught
    assert (measures["event precision"] > 0.99) == is_caught


def test_a_false_incident_lowers_precision_and_a_second_true_one_does_not():
    series = judged([(100, 199), (500, 599)], (100, 110, 100), (150, 160, 150), (800, 807, 800))
    assert event_measures([series]) == pytest.approx(
        {
            "event precision": 0.495,
            "event recall": 0.5,
            "event F1": 0.495 / 0.995,
            "normal records in incidents": 0.01,
        }
    )


def test_an_endless_incident_scores_nothing():
    assert event_measures([judged([(100, 199)], (0, 999, 0))])["event F1"] == 0


@pytest.mark.parametrize(
    ("openings", "score"),
    [
        ([], 0),
        ([400], 100),
        ([400, 450], 100),
        ([450], 92.99),
        ([499], 51.27),
        ([149], 0),
        ([150], -5.5),
        ([400, 509], 98.64),
        ([400, 900], 94.5),
    ],
)
def test_nab_rewards_the_earliest_detection_and_charges_for_false_ones(openings, score):
    series = judged([(400, 499)], *((at, at, at) for at in openings))
    assert nab_score([series]) == pytest.approx(score, abs=0.01)
