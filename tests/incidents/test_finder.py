"""Incidents from scores, across batches and partitions."""

import numpy as np
import pytest

from sdcor_stream.features.placing import Groups
from sdcor_stream.incidents.finder import IncidentFinder
from sdcor_stream.incidents.pager import Policy
from sdcor_stream.incidents.series import Ratios
from sdcor_stream.results.reason import Reason
from tests.incidents.made import Restarting, Stream, devices, minutes_of
from tests.incidents.made import told as told_of

NAMES = ['{"device":"a"}', '{"device":"b"}']


def batch(ratios, rows, partition, codes):
    reasons = {i: [Reason("x", r, 0, 1)] for i, r in enumerate(ratios[rows].tolist()) if r > 1}
    return Ratios(partition, rows, ratios[rows], Groups(NAMES, codes[rows]), 1e3 * rows, reasons)


def told(ratios, step, partitions=1, codes=None):
    """Reads partition after partition in each round, and is stored and restored between rounds."""
    codes = np.zeros(len(ratios), int) if codes is None else codes
    found, state = [], Restarting(Policy())
    for start in range(0, len(ratios), step):
        rows = np.arange(start, min(start + step, len(ratios)))
        for partition in range(partitions):
            state.finder.feed(batch(ratios, rows[rows % partitions == partition], partition, codes))
        found += state.finder.settle()
        state.restart()
    return found, state.finder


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
    assert not finder.table.slots
    assert not finder.outliers


def test_groups_with_no_baseline_take_no_memory():
    assert not told(np.full(100, np.nan), 50)[1].table.slots


def test_an_incident_ends_though_its_group_has_moved_to_a_new_partition():
    [device] = devices(1, 1000)
    device.fault(200, 300).fault(600, 650).partitions = np.where(device.minutes < 250, 1, 3)
    found = told_of([device])
    assert [each.status for each in found] == ["open", "closed"] * 2
    assert minutes_of(each.last for each in found[1::2]) == [299, 649]


def test_a_fault_in_a_partition_that_gets_few_records_is_one_incident():
    [device] = devices(1, 9000)
    device.partitions = (device.minutes % 100 == 0).astype(int)
    for start in range(1000, 3000, 100):
        device.fault(start, start + 1)
    assert [(each.status, each.records) for each in told_of([device])][1:] == [("closed", 20)]


def test_only_the_pages_that_changed_are_stored_and_forgotten_ones_are_deleted():
    stream, state = Stream(devices(300, 2)), Restarting(Policy())
    stream.feed(state.finder, np.arange(300))
    state.finder.settle()
    assert len(state.store()) > 100
    assert not state.store()
    state.restart()
    stream.feed(state.finder, np.array([300]))
    state.finder.settle()
    assert len(state.store()) == 1
    state.finder.forget(before=1)
    state.store()
    assert not [key for key, value in state.entries.items() if value and "groups" in key]


def test_a_fault_in_several_partitions_within_one_millisecond_is_one_incident():
    [device] = devices(1, 3000)
    device.fault(1000, 1060).partitions = device.minutes.astype(int) // 20 % 4
    device.clock_error = -60_000 * device.minutes
    assert [(each.status, each.records) for each in told_of([device])][1:] == [("closed", 60)]


def table_openings(ratios, partitions):
    rows, finder = np.arange(len(ratios)), IncidentFinder()
    whole, no_times = Groups.whole(len(rows)), np.full(len(rows), np.nan)
    finder.feed(Ratios(rows % partitions, rows, ratios, whole, no_times, {}, is_table=True))
    return [each.first.offset for each in finder.settle() if each.is_opening]


@pytest.mark.parametrize("partitions", [1, 8])
def test_a_busy_tables_tail_opens_next_to_no_incident_but_a_burst_or_a_gross_record_does(
    partitions,
):
    ratios = np.abs(np.random.default_rng(0).standard_t(3, 500_000)) / 12
    ratios[300_000:300_200], ratios[400_000], ratios[450_000] = 1.2, 1e9, 500
    *false, burst, glitch, gross = table_openings(ratios, partitions)
    assert len(false) <= 1
    assert [burst, glitch, gross] == pytest.approx([300_000, 400_000, 450_000], abs=400)


def test_an_infinite_score_can_be_stored():
    [opened], finder = told(np.array([0.3, np.inf]), 2)
    assert finder.open_incidents() == [opened]
