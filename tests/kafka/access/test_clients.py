"""Which of a client's errors stop the work, and which are waited out."""

import pytest
from confluent_kafka import KafkaError, KafkaException

from sdcor_stream.budget import Budget
from sdcor_stream.errors import UsageError
from sdcor_stream.heartbeat import Heartbeat, Stopped
from sdcor_stream.kafka.access.clients import Clients
from sdcor_stream.kafka.access.connection import Connection
from sdcor_stream.kafka.writing import producing
from sdcor_stream.kafka.writing.producing import ProducerBatch, enqueue

NO_TOKEN = "Failed to acquire SASL OAUTHBEARER token: 401"
REFUSED = "SASL authentication error: Invalid username or password"


@pytest.fixture
def clients():
    return Clients(Connection.of("h:1"), Heartbeat(), Budget())


def hear(clients, text):
    clients.make(dict, {}, {})["error_cb"](KafkaError(KafkaError._AUTHENTICATION, text))


def test_a_failed_token_refresh_is_an_outage_even_if_the_old_token_is_refused(clients, caplog):
    hear(clients, NO_TOKEN)
    hear(clients, REFUSED)
    clients.wait()
    assert NO_TOKEN in caplog.text
    assert "sasl.oauthbearer" in str(clients.unreachable())


def test_a_refusal_stops_the_work_unless_the_broker_has_answered_since(clients):
    hear(clients, REFUSED)
    with pytest.raises(UsageError, match="refused the login"):
        clients.wait()
    clients.resume()
    clients.wait()


def test_a_build_without_kerberos_says_what_works(clients):
    def refuse(_):
        text = "Failed to create producer: No provider for SASL mechanism GSSAPI: recompile"
        raise KafkaException(KafkaError(KafkaError._INVALID_ARG, text))

    with pytest.raises(UsageError, match="SCRAM-SHA-512"):
        clients.make(refuse, {}, {})


def test_one_wait_does_not_end_another(clients):
    clients.heartbeat.wait_for("a partition", "it sends nothing")
    clients.wait()
    clients.resume()
    assert clients.heartbeat.waiting_for == "a partition"


def test_a_queue_that_stays_full_shows_as_a_wait(clients, monkeypatch):
    monkeypatch.setattr(producing, "CALL_SECONDS", 0)

    class Full:
        def produce(self, *_):
            raise BufferError

        def poll(self, _):
            clients.heartbeat.stopping = clients.heartbeat.waiting_for is not None

    with pytest.raises(Stopped):
        enqueue(clients, Full(), [ProducerBatch("t", 0, [None], [b"1"])])
