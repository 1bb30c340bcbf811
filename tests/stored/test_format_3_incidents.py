"""Frozen state of the incident finder, which every later version must go on from. Never edit it."""

import json
from pathlib import Path

from tests.incidents.made import ALL, Restarting, Stream, devices

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-3-incidents"
FROZEN_AT = 300


def stream():
    """When it was frozen, a fleet incident, a lone one and a silence were open."""
    north = [d.fault(250, 350) for d in devices(4, 500, prefix="n", kept={"site": "north"})]
    others = devices(5, 500, partitions=1)
    others[0].fault(200, 400, 2, "rpm").fault(320, 330, 73, "rpm")
    others[1].away(100, 130).away(280, 340)
    others[2].away(299)
    return Stream(north + others)


def facts(messages):
    return [[i.id, i.kind, i.status, i.group, i.records, len(i.pages), i.part_of] for i in messages]


def test_its_incidents_go_on_under_their_ids_and_its_groups_gaps_are_known():
    state, records = Restarting(ALL), stream()
    entries = json.loads((FIXTURES / "state.json").read_text())
    state.restore({key: value.encode() for key, value in entries.items()})
    records.feed(state.finder, records.between(FROZEN_AT, 500))
    assert facts(state.finder.settle()) == json.loads((FIXTURES / "then.json").read_text())
