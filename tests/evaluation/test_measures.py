from math import log

import numpy as np
import pytest

from sdcor_stream.errors import UsageError
from sdcor_stream.evaluation.measures import measure

SCORES = np.arange(10.0)
LABELS = np.isin(SCORES, [5, 8, 9])


def test_each_measure_on_a_case_worked_by_hand():
    # No alarm: 6 normal rows, 1 outlier. Alarm: 1 normal row, 2 outliers.
    doubt = 6 * log(7 / 6) + log(7) + log(3) + 2 * log(3 / 2)
    assert measure(LABELS, SCORES, SCORES >= 7) == pytest.approx(
        {
            "AUROC": 19 / 21,
            "AUPRC": (1 + 1 + 3 / 5) / 3,
            "precision": 2 / 3,
            "recall": 2 / 3,
            "purity": 0.8,
            "Mirkin": (58 + 58 - 2 * 42) / 100,
            "F-measure": 0.7 * 6 / 7 + 0.3 * 2 / 3,
            "entropy": doubt / 10 / log(2),
            "variation of information": 2 * doubt / 10 / log(10),
        }
    )


def test_perfect_alarms():
    found = measure(LABELS, LABELS * 1.0, LABELS)
    assert list(found.values()) == [1, 1, 1, 1, 1, 0, 1, 0, 0]


def test_no_alarm_is_one_cluster():
    found = measure(LABELS, SCORES, SCORES > 99)
    assert (found["precision"], found["recall"], found["purity"]) == (0, 0, 0.7)
    assert found["Mirkin"] == pytest.approx(0.42)
    assert found["F-measure"] == pytest.approx(14 / 17)


@pytest.mark.parametrize("label", [False, True])
def test_labels_of_one_class_are_refused(label):
    with pytest.raises(UsageError, match="only one class"):
        measure(np.full(10, label), SCORES, LABELS)
