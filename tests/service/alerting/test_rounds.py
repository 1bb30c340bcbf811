"""From score records to incidents, with no broker."""

import numpy as np
import pytest

from sdcor_stream.incidents.finder import IncidentFinder
from sdcor_stream.kafka.reading.surviving import Messages
from sdcor_stream.service.alerting.rounds import QuietPeriod, rounds
from sdcor_stream.service.alerting.score_rows import ratios_of, rows_of, without_repeats
from sdcor_stream.stored.notify_entries import Watermark
from tests.service.alerting.scores import START_MS, score


class Given(Messages):
    def offsets(self):
        return list(range(len(self._messages)))

    def values(self):
        return self._messages

    def header(self, place, name):
        return None


def rows(values):
    return rows_of(Given(values))[0]


def incidents(partitions, size):
    """Each opening and closing, and the most rows in a round."""
    finder, told, largest = IncidentFinder(), [], 0
    offsets, ends = dict.fromkeys(partitions, 0), {p: len(r) for p, r in partitions.items()}
    for taken in rounds(lambda p, start, end: partitions[p][start:end], offsets, ends, size):
        for partition in np.unique(taken["partition"]):
            finder.feed(ratios_of(taken[taken["partition"] == partition]))
        told, largest = told + finder.settle(), max(largest, len(taken))
    assert offsets == ends
    return told, largest


def uneven(seed, first_stamp=None):
    """Three faults over partitions whose rates differ. They are mild, so each opens late."""
    rng, partitions = np.random.default_rng(seed), {}
    for partition, count in enumerate((6000, 1500, 3000)):
        seconds = np.sort(rng.integers(0, 10_000, count)).tolist()
        ratios = [1.05 + rng.random() / 5 if 1000 < s % 3300 < 1200 else 0.3 for s in seconds]
        partitions[partition] = rows(
            [
                score(offset, ratio, partition, "a", timestamp=START_MS + 1000 * second)
                for offset, (ratio, second) in enumerate(zip(ratios, seconds, strict=True))
            ]
        )
    if first_stamp is not None:
        partitions[0]["timestamp"][0] = first_stamp
    return partitions


@pytest.mark.parametrize("first_stamp", [None, 4e13, np.nan])
@pytest.mark.parametrize("seed", range(3))
def test_rounds_are_bounded_and_change_no_incident(seed, first_stamp):
    partitions = uneven(seed, first_stamp)
    whole = [i for i in incidents(partitions, 100_000)[0] if i.status == "closed"]
    assert len(whole) == 3
    for size in (800, 1100, 2500):
        told, largest = incidents(partitions, size)
        assert [incident for incident in told if incident.status == "closed"] == whole
        assert largest <= 2 * size


def test_rounds_advance_with_no_timestamps():
    values = [score(offset, 0.3, timestamp=None) for offset in range(2000)]
    assert incidents({0: rows(values), 1: rows(values[:700])}, 600) == ([], 600)


def test_a_quiet_period_waits_for_the_ends_but_not_for_ever():
    quiet = QuietPeriod()
    moments = [(5, 0), (6, 0.6), (6, 1.2), (6, 1.7), (7, 9)]
    assert [quiet.has_come({0: end}, now) for end, now in moments] == [0, 0, 0, 1, 0]
    assert [now for now in range(10, 75) if quiet.has_come({0: now}, now)] == [39, 70]


def test_the_verdict_beats_the_ratio():
    values = [
        score(0, 3, device="a", time=7),
        score(1, 3, device="a", outlier=False, time=None),
        score(2, 0, device="a", baseline="none", threshold=None),
        score(3, 1, device="a", outlier=True, time=1e300),
        score(4, 0.5, device="a"),
    ]
    found = ratios_of(rows(values))
    assert found.offsets.tolist() == [0, 1, 2, 3, 4]
    assert found.ratios == pytest.approx([3, 0, np.nan, 1, 0.5], nan_ok=True)
    assert found.ratios[3] > 1
    assert found.times.tolist() == [7, *range(START_MS + 1000, START_MS + 5000, 1000)]


def test_reasons_of_the_wrong_kind_are_left_out():
    kinds = [("a", "b", "category"), (1, 2, "value"), ("a", 2, "stuck"), (1, 2, "category")]
    reasons = [
        {"feature": "f", "value": value, "expected": expected, "share": 1, "aspect": aspect}
        for value, expected, aspect in kinds
    ]
    found = ratios_of(rows([score(0, 3, device="a", reasons=reasons)])).reasons[0]
    assert [reason.aspect for reason in found] == ["category", "value"]


def test_repeats_count_once_and_a_recreated_input_counts_anew():
    mark = Watermark()

    def new(offsets, **more):
        given = rows([score(offset, 0.3, **more) for offset in offsets])
        return without_repeats(given, mark)["offset"].tolist()

    assert new([0, 1, 2, 1, 2, 3]) == [0, 1, 2, 3]
    assert new([2, 3]) == []
    assert new([4], timestamp=4e13) == [4]
    assert new([0, 1, 0, 1, 2], timestamp=START_MS + 10**6) == [0, 1, 2]


def test_the_items_of_one_message_are_no_repeats_of_each_other():
    mark = Watermark()

    def new(places):
        given = rows([score(offset, 0.3, item=item) for offset, item in places])
        return without_repeats(given, mark)[["offset", "item"]].tolist()

    assert new([(0, 0), (0, 1)]) == [(0, 0), (0, 1)]
    assert new([(0, 0), (0, 1), (0, 2), (1, 0)]) == [(0, 2), (1, 0)]
