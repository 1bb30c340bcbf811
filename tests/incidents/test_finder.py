"""Incidents from scores, across batches and partitions."""

import msgspec
import numpy as np
import pytest

from sdcor_stream.features.placing import Groups
from sdcor_stream.incidents.finder import GroupState, IncidentFinder
from sdcor_stream.incidents.series import Ratios
from sdcor_stream.results.reason import Reason

NAMES = ['{"device":"a"}', '{"device":"b"}']


def batch(ratios, rows, partition, codes):
    reasons = {i: [Reason("x", r, 0, 1)] for i, r in enumerate(ratios[rows].tolist()) if r > 1}
    return Ratios(partition, rows, ratios[rows], Groups(NAMES, codes[rows]), 1e3 * rows, reasons)


def told(ratios, step, partitions=1, codes=None):
    """Reads partition after partition in each round, and is stored and restored between rounds."""
    codes, found, finder = (
        np.zeros(len(ratios), int) if codes is None else codes,
        [],
        IncidentFinder(),
    )
    for start in range(0, len(ratios), step):
        rows = np.arange(start, min(start + step, len(ratios)))
        for partition in range(partitions):
            finder.feed(batch(ratios, rows[rows % partitions == partition], partition, codes))
        found += finder.settle()
        stored, finder = msgspec.json.encode(finder.groups), IncidentFinder()
        finder.groups = msgspec.json.decode(stored, type=dict[str, GroupState])
    return found, finder


def two_faults():
    ratios = np.full(4000, 0.3)
    ratios[1001:1201], ratios[1100], ratios[3000:3100] = 3, 9, 2
    return ratios


@pytest.mark.parametrize("partitions", [1, 4])
@pytest.mark.parametrize("step", [7, 130, 4000])
def test_a_fault_is_told_once_however_it_is_read(step, partitions):
    found, _ = told(two_faults(), step, partitions)
    assert [incident.status for incident in found] == ["open", "closed"] * 2
    assert found[0].id == found[1].id != found[2].id == found[3].id
    first = found[1]
    assert (first.records, first.peak, first.reasons[0].value) == (200, 9, 9)
    assert (first.first.offset, first.last.offset, first.last.time) == (1001, 1200, 1_200_000)
    assert first.id == told(two_faults(), 4000, partitions)[0][0].id


def test_groups_have_incidents_of_their_own():
    found, _ = told(two_faults(), 500, codes=np.arange(4000) % 2)
    closed = [(i.group["device"], i.records) for i in found if i.status == "closed"]
    assert sorted(closed) == [("a", 50), ("a", 100), ("b", 50), ("b", 100)]


def test_an_open_incident_keeps_count_and_closes_when_its_group_is_forgotten():
    [opened], finder = told(two_faults()[:1150], 100)
    [still] = finder.open_incidents()
    assert (still.id, still.records) == (opened.id, 149)
    finder.forget(before=1)
    [closed] = finder.settle()
    assert (closed.id, closed.status, closed.records) == (opened.id, "closed", 149)
    finder.forget(before=1)
    assert not finder.groups


def test_groups_with_no_baseline_take_no_memory():
    assert not told(np.full(100, np.nan), 50)[1].groups
