from hypothesis import given, settings
from hypothesis import strategies as st

from sdcor_stream.service.topic.epochs import MARKER_PATIENCE_SECONDS, OpenEpoch, Rules

RECORD, HOLE = object(), object()


class World:
    """A topic as lists, and the service's loop around the rules."""

    def __init__(self, rules, partitions=2, least=1):
        self.rules, self.least, self.now = rules, least, 0.0
        self.log = [[] for _ in range(partitions)]
        self.closed, self.late = [], {}
        self.restart()

    def restart(self):
        starts = {p: end for p, (_, end) in self.closed[-1][1].items()} if self.closed else {}
        rules = self.rules.or_default(is_first=not self.closed)
        self.epoch = OpenEpoch(rules, starts, self.late, self.least)

    def write(self, partition, *items):
        self.log[partition % len(self.log)] += items

    def step(self, is_last=False):
        ends = {p: len(items) for p, items in enumerate(self.log)}
        for partition in ends:
            self.epoch.adopt(partition, 0)
        for partition, (start, end) in self.epoch.unread(ends).items():
            items = self.log[partition][start:end]
            markers = [i for i, item in enumerate(items) if isinstance(item, str)]
            stop = markers[0] if markers and self.rules.marker else len(items)
            self.epoch.advance(partition, start + stop, items[:stop].count(RECORD), self.now)
            if stop < len(items):
                self.epoch.see_marker(partition, items[stop], self.now)
        rule = self.epoch.closing(ends, self.now, is_last=is_last)
        if rule:
            self.closed.append((rule, self.epoch.ranges, self.epoch.records))
            self.late = self.epoch.late_markers
            self.restart()
        return rule


def test_by_default_the_backlog_is_the_first_epoch_and_later_ones_take_ten_minutes():
    world = World(Rules())
    world.write(0, *[RECORD] * 1_200_000)
    assert world.step() == "backlog"
    assert world.closed[0][2] == 1_200_000
    world.write(1, RECORD)
    assert world.step() is None
    world.now = 600
    assert world.step() == "duration"
    world.write(1, *[RECORD] * 1_000_001)
    assert world.step() == "records"
    assert world.closed[2][2] == 1_000_000


def test_an_empty_topic_has_no_backlog():
    world = World(Rules(), least=50)
    world.step()
    world.write(0, *[RECORD] * 100)
    assert world.step() is None


def test_a_record_limit_is_shared_by_backlog():
    world = World(Rules(records=100))
    world.write(0, *[RECORD] * 300)
    world.write(1, *[RECORD] * 100)
    world.step()
    assert world.closed == [("records", {0: (0, 75), 1: (0, 25)}, 100)]


def test_idleness_counts_from_the_last_record_and_an_empty_epoch_never_closes():
    world = World(Rules(idle_seconds=5))
    world.write(0, HOLE)
    for world.now, items, rule in [(99, [], None), (100, [RECORD], None), (104, [RECORD], None)]:
        world.write(0, *items)
        assert world.step() == rule
    world.now = 108
    assert world.step() is None
    world.now = 109
    assert world.step() == "idle"


def test_a_marker_holds_its_partition_until_all_have_shown_it():
    world = World(Rules(marker=True))
    world.write(0, RECORD, "x", RECORD)
    world.write(1, RECORD)
    assert world.step() is None
    world.write(1, RECORD, "x", RECORD)
    world.step()
    assert world.closed == [("marker", {0: (0, 2), 1: (0, 3)}, 3)]


def test_a_barrier_gives_up_after_a_minute_and_the_late_marker_closes_nothing():
    world = World(Rules(marker=True))
    world.write(0, RECORD, "x")
    world.step()
    world.now = MARKER_PATIENCE_SECONDS - 1
    assert world.step() is None
    world.now += 1
    assert world.step() == "marker"
    world.write(1, RECORD, "x", RECORD)
    for world.now in (100, 200, 300):
        assert world.step() is None
    assert world.epoch.records == 2


def test_too_few_records_for_a_first_model_pass_the_barrier():
    world = World(Rules(marker=True), partitions=1, least=3)
    world.write(0, RECORD, "x", RECORD, RECORD, "y")
    assert [world.step(), world.step()] == [None, "marker"]
    assert world.closed[0][2] == 3


def test_a_new_partition_joins_the_next_epoch():
    world = World(Rules(records=2), partitions=1)
    world.write(0, RECORD)
    world.step()
    world.log.append([RECORD, RECORD])
    world.write(0, RECORD)
    world.step()
    world.step()
    assert [ranges for _, ranges, _ in world.closed] == [{0: (0, 2)}, {0: (2, 2), 1: (0, 2)}]


ITEMS = st.lists(st.sampled_from([RECORD, RECORD, RECORD, HOLE, "x", "y"]), max_size=8)
EVENTS = st.one_of(
    st.tuples(st.just("write"), st.integers(0, 3), ITEMS),
    st.tuples(st.just("tick"), st.floats(0, 100)),
    st.tuples(st.sampled_from(["step", "step", "restart", "grow"])),
)
RULES = st.builds(
    Rules,
    records=st.none() | st.integers(1, 9),
    seconds=st.none() | st.floats(1, 90),
    idle_seconds=st.none() | st.floats(1, 90),
    marker=st.booleans(),
)


@settings(derandomize=True, deadline=None, max_examples=400)
@given(RULES, st.integers(1, 4), st.lists(EVENTS, min_size=5, max_size=40))
def test_epochs_tile_the_offsets(rules, least, events):
    world = World(rules, least=least)
    for kind, *details in events:
        if kind == "write":
            world.write(details[0], *details[1])
        elif kind == "tick":
            world.now += details[0]
        elif kind == "grow":
            world.log.append([])
        else:
            getattr(world, kind)()
    for _ in range(2 + sum(map(len, world.log))):
        world.step(is_last=True)

    assert world.epoch.records < least
    reached = dict.fromkeys(range(len(world.log)), 0)
    for _, ranges, records in [*world.closed, (None, world.epoch.ranges, world.epoch.records)]:
        for partition, (start, end) in ranges.items():
            assert reached[partition] == start <= end
            reached[partition] = end
        assert records == sum(world.log[p][a:b].count(RECORD) for p, (a, b) in ranges.items())
    assert list(reached.values()) == list(map(len, world.log))
    for _, _, records in world.closed:
        assert least <= records <= max(rules.records or records, least)
