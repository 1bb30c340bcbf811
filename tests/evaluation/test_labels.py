import numpy as np
import pytest

from sdcor_stream.errors import UsageError
from sdcor_stream.evaluation.labels import LabelledScores
from sdcor_stream.results.scores import Scores


def measured(labels):
    """The measures of scores that rise from row to row, with an alarm on the last."""
    scores, labelled = np.arange(len(labels), dtype=float), LabelledScores("y")
    fields = [{"y": label} for label in labels]
    rows = np.arange(len(labels))
    labelled.add(
        Scores("", 0 * rows, rows, scores, scores, scores, scores == scores[-1], rows, {}, fields)
    )
    return labelled.measures()


@pytest.mark.parametrize(
    "labels",
    [
        [False, "0", 0.0, "TRUE"],
        ["ok", "ok", "ok", "fault"],
        [1, 1, 1, -1],
        [0, None, 0, "NA", 0, 1],
    ],
)
def test_labels_equal_their_clean_form(labels):
    assert measured(labels) == measured([0, 0, 0, 1])


def test_one_means_an_outlier_even_as_the_majority():
    assert measured([0, 1, 1, 1])["AUROC"] == 1


@pytest.mark.parametrize(
    ("labels", "message"),
    [([0, 0], "only the value 0"), ([None], "no values"), ([0, 1, 2], "more than two values")],
)
def test_labels_need_two_values(labels, message):
    with pytest.raises(UsageError, match=message):
        measured(labels)
