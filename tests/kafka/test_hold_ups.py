"""Reading that could be held up unseen."""

from sdcor_stream.budget import Budget
from sdcor_stream.heartbeat import Heartbeat
from sdcor_stream.kafka.access.connection import Connection
from sdcor_stream.kafka.session import Session
from sdcor_stream.service.topic.names import Names
from sdcor_stream.service.topic.state import State
from tests.support.topics import readings


def test_an_abandoned_read_does_not_end_the_next(topic):
    topic.send(readings(20_000), partition=0)

    def check_assigned():
        assert session.reader._consumer.assignment()

    with Session(Connection.of(topic.address), "g", Heartbeat(), Budget()) as session:
        first, second = (
            session.reader.read(topic.name, 0, (0, 20_000), check_assigned) for _ in range(2)
        )
        next(first)
        count = len(next(second))
        first.close()
        assert count + sum(map(len, second)) == 20_000


def test_records_behind_an_open_transaction_count_as_lag(topic):
    hanging = topic.producer({"transactional.id": topic.name})
    hanging.init_transactions(60)
    hanging.begin_transaction()
    topic.send(readings(1), partition=0, producer=hanging).send(readings(9), partition=0)
    with Session(Connection.of(topic.address), "g", Heartbeat(), Budget()) as session:
        assert State(session, Names(topic.name, "scores")).lag() == 10
