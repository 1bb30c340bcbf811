"""A damaged log and unfit broker settings end in a message, never in a hang or a wrong score."""

import uuid
from contextlib import contextmanager

import pytest

from sdcor_stream.budget import Budget
from sdcor_stream.errors import UsageError, WorkError
from sdcor_stream.heartbeat import Heartbeat
from sdcor_stream.kafka.access.connection import Connection
from sdcor_stream.kafka.reading import stall
from sdcor_stream.kafka.reading.group import GroupMember
from sdcor_stream.kafka.reading.surviving import read_surviving
from sdcor_stream.kafka.session import Session
from sdcor_stream.kafka.writing.transactions import Transactions
from tests.observe.scraping import get, parse
from tests.support.commands import wait_until
from tests.support.topics import Topic, readings

pytestmark = pytest.mark.xdist_group("strict")

LOW_LIMIT = ["-X", "transaction.timeout.ms=60000"]
# Where in a batch each kind of damage lies, and what is written there.
DAMAGE = {
    "value": (100, b"#"),
    "short length": (8, b"\0\0\0\1"),
    "long length": (8, b"\0\x10\0\0"),
    "offset": (3, b"\1"),
}


@pytest.fixture
def broker(strict_broker):
    return strict_broker


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(stall, "QUIET_SECONDS", 0.2)
    monkeypatch.setattr(stall, "PATIENCE_SECONDS", 0.5)


def damaged_topic(broker, kind):
    """Two batches of 100 records, of which the second is damaged on the broker's disk."""
    topic = Topic(broker.address, uuid.uuid4().hex).create(1)
    producer = topic.producer({"linger.ms": 60_000, "enable.idempotence": False})
    producer.list_topics(topic.name, 60)
    topic.send(readings(100), producer=producer)
    [segment] = broker.data.glob(f"{topic.name}-0/*.log")
    second, (place, written) = segment.stat().st_size, DAMAGE[kind]
    topic.send(readings(100), producer=producer)
    with segment.open("r+b") as file:
        file.seek(second + place)
        file.write(written)
    return topic


def session_on(broker):
    return Session(Connection.of(broker.address), uuid.uuid4().hex, Heartbeat(), Budget())


@contextmanager
def member_of(session, topic):
    member = GroupMember(session, topic.name, {})
    try:
        yield member
    finally:
        member.close()


def follow(member, until=lambda: False):
    """Returns the last lag."""
    lags = []

    def step():
        member.finish(member.poll(1000))
        lags.append(member.check_lag({0: (0, 200)}))
        return until()

    wait_until(step, "the member", pause=0)
    return lags[-1]


@pytest.mark.parametrize("kind", ["value", "short length", "offset"])
def test_a_range_is_not_read_past_damage(broker, kind):
    topic = damaged_topic(broker, kind)
    with session_on(broker) as session, pytest.raises(WorkError, match="log may be damaged"):
        list(read_surviving(session, topic.name, 0, 0, 200))


@pytest.mark.parametrize("kind", ["value", "short length"])
def test_a_group_member_stops_at_damage(broker, kind):
    topic = damaged_topic(broker, kind)
    stopped = pytest.raises(WorkError, match=r"partition 0 .* at offset 100")
    with session_on(broker) as session, member_of(session, topic) as member, stopped:
        follow(member)


def test_a_group_member_shows_silence_until_it_is_over(broker):
    topic = damaged_topic(broker, "long length")
    with session_on(broker) as session, member_of(session, topic) as member:
        heartbeat, name = session.clients.heartbeat, f"partition 0 of {topic.name!r}"
        assert follow(member, lambda: heartbeat.is_waiting_for(name)) >= 100
        topic.delete_before(0, 200)
        assert follow(member, lambda: not heartbeat.waiting_for) == 0


def test_silence_shows_in_the_log_the_readiness_and_the_lag(broker, services, java_kafka):
    topic, started = damaged_topic(broker, "long length"), {}
    notify = ["notify", *topic.beside("input").flags, "--output-topic", topic.name]
    for command in (["run", *topic.flags], [*notify, "--start", "earliest"]):
        listen = f"127.0.0.1:{java_kafka.free_port()}"
        started[listen] = services.start(*command, *LOW_LIMIT, "--listen", listen)
    for listen, service in started.items():
        service.wait_for_log("at offset 100, the broker sends nothing")
        assert get(listen, "/readyz")[0] == 503
    topic.send(readings(5))
    wait_until(
        lambda: all(parse(get(at, "/metrics")[1])["sdcor_lag_offsets"] == 205 for at in started),
        "the lag",
    )
    for service in started.values():
        service.stop()
        assert "is back" not in service.log.partition("sends nothing")[2]


def test_a_low_limit_on_transactions_is_named(broker):
    with pytest.raises(UsageError, match=r"transaction\.max\.timeout\.ms.*-X transaction"):
        Transactions(session_on(broker), "too-long", 10**6)
