from sdcor_stream.budget import Budget
from sdcor_stream.heartbeat import Heartbeat
from sdcor_stream.kafka.connection import Connection
from sdcor_stream.kafka.session import Session
from sdcor_stream.service.topic.names import Names
from sdcor_stream.service.topic.state import State
from tests.support.topics import readings


def test_records_behind_an_open_transaction_count_as_lag(topic):
    hanging = topic.producer({"transactional.id": topic.name})
    hanging.init_transactions(60)
    hanging.begin_transaction()
    topic.send(readings(1), partition=0, producer=hanging).send(readings(9), partition=0)
    with Session(Connection.of(topic.address), "g", Heartbeat(), Budget()) as session:
        assert State(session, Names(topic.name, "scores")).lag() == 10
