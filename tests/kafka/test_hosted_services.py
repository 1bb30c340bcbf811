"""Services that speak Kafka's protocol, and refuse some of what a broker takes."""

from concurrent.futures import Future

import pytest
from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient

from sdcor_stream.budget import Budget
from sdcor_stream.errors import UsageError
from sdcor_stream.heartbeat import Heartbeat
from sdcor_stream.kafka import state_topic
from sdcor_stream.kafka.access.connection import Connection
from sdcor_stream.kafka.session import Session
from sdcor_stream.kafka.writing.producing import raise_if_refused
from tests.support.commands import sdcor
from tests.support.topics import readings


@pytest.fixture
def session(topic):
    with Session(Connection.of(topic.address, None, ()), "g", Heartbeat(), Budget()) as session:
        yield session


def refuse(monkeypatch, setting, code):
    create = AdminClient.create_topics

    def create_topics(admin, topics, **options):
        if setting not in topics[0].config:
            return create(admin, topics, **options)
        answer = Future()
        answer.set_exception(KafkaException(KafkaError(code, f"{setting} may not be set")))
        return {topics[0].topic: answer}

    monkeypatch.setattr(AdminClient, "create_topics", create_topics)


@pytest.mark.parametrize("code", [KafkaError.INVALID_REQUEST, KafkaError.POLICY_VIOLATION])
def test_a_state_topic_does_without_short_segments(session, topic, monkeypatch, caplog, code):
    refuse(monkeypatch, "segment.ms", code)
    session.topics.ensure(name := f"{topic.name}.s", 1, create=True, settings=state_topic.SETTINGS)
    assert session.topics.setting(name, "cleanup.policy") == "compact"
    assert "without segment.ms" in caplog.text


def test_a_state_topic_does_not_do_without_compaction(session, topic, monkeypatch):
    refuse(monkeypatch, "cleanup.policy", KafkaError.INVALID_REQUEST)
    with pytest.raises(UsageError, match=r"Cannot create .* cleanup.policy may not be set"):
        session.topics.ensure(f"{topic.name}.s", 1, create=True, settings=state_topic.SETTINGS)


@pytest.mark.parametrize(
    "code", [KafkaError.UNSUPPORTED_COMPRESSION_TYPE, KafkaError.UNSUPPORTED_FOR_MESSAGE_FORMAT]
)
def test_a_refused_compression_names_the_remedy(session, code):
    with pytest.raises(UsageError, match=r"-X compression\.type=none"):
        raise_if_refused(session.clients, KafkaError(code), "scores")


def test_scores_can_be_written_uncompressed(topic):
    topic.send(readings(200))
    sdcor("run", *topic.flags, "--once", "-X", "compression.type=none")
    assert len(topic.scores()) == 200
